#include "jobs/catalog/holiday_reader.h"

#include <string.h>

#include "base/helper.h"
#include "jobs/formats/encoding.h"
#include "jobs/formats/holiday_file.h"

#define SIZE_LIMIT (16 * MIB)
#define PATIENCE (30 * USEC_PER_SEC)

enum { MOST_USUAL_WEEKDAYS = 25, YEARS_CHECKED = 10 };

static bool read_icalendar(const Buffer *content, EventFilter filter, HolidayList *list,
                           Error *error) {
    AUTO_FREE char *helper = helper_find("polycron-ical", "libical", error);
    AUTO_BUFFER question = {0};
    holiday_file_write_question(&question, filter, content);
    AUTO_BUFFER answer = {0};
    return helper != NULL && helper_run(helper, &question, PATIENCE, SIZE_LIMIT, &answer, error) &&
           holiday_file_parse_answer(&answer, list, error);
}

static bool is_icalendar(const Buffer *content) {
    AUTO_BUFFER text = {0};
    buffer_append(&text, buffer_text(content), content->length);
    return encoding_normalize_bare(&text, &(Error){0}) &&
           holiday_file_is_icalendar(buffer_text(&text));
}

static bool fill(HolidayList *list, Buffer *content, EventFilter filter, ZoneCache *zones,
                 Error *error) {
    if (content->length > SIZE_LIMIT) {
        return error_set(error, "the file is larger than %zu MiB", SIZE_LIMIT / MIB);
    }
    if (!encoding_normalize_bare(content, error)) {
        error->offset = 0;
        return false;
    }
    /* That is what a failed download leaves. */
    if (strspn(buffer_text(content), " \t\r\n") == content->length) {
        error_set(error, "the file is empty");
        return error_hint(error, "if there are no holidays, put a comment in it");
    }
    return holiday_file_is_icalendar(content->data)
               ? read_icalendar(content, filter, list, error)
               : holiday_file_parse(content, zones, list, error);
}

/* Adds to the warning in `error` if the list seems to have days that are not off. */
static void warn_of_extra_days(const HolidayList *list, bool is_calendar, Instant now,
                               Error *error) {
    const int first = civil_date(zone_day(zone_utc(), now)).year;
    for (int year = first; year < first + YEARS_CHECKED && year <= YEAR_MAX && error->offset == 0;
         year++) {
        const int weekdays = holiday_list_weekdays(list, year);
        if (weekdays > MOST_USUAL_WEEKDAYS) {
            const Error earlier = *error;
            error_set(error, "the list excludes %d weekdays in %d%s%.300s", weekdays, year,
                      earlier.message[0] != '\0' ? ", and " : "", earlier.message);
            break;
        }
    }
    if (is_calendar && error->message[0] != '\0') {
        const Error earlier = *error;
        error_set(error, "%.400s; choose the events with holidays-match or holidays-ignore",
                  earlier.message);
    }
}

HolidayList *holiday_read(ZoneCache *zones, const char *path, Buffer *content, EventFilter filter,
                          Instant now, Error *error) {
    HolidayList *list = holiday_list_new();
    Error cause = {0};
    const bool is_calendar = is_icalendar(content);
    if (!fill(list, content, filter, zones, &cause) || !holiday_list_finish(list, now, &cause)) {
        holiday_list_free(list);
        list = NULL;
    } else if (holiday_list_end(list) <= now) {
        cause = (Error){.message = HOLIDAYS_RUN_OUT};
    } else {
        warn_of_extra_days(list, is_calendar, now, &cause);
    }
    *error = (Error){0};
    if (cause.offset > 0) {
        error_set(error, "%.150s:%zu: %.330s", path, cause.offset, cause.message);
    } else if (cause.message[0] != '\0') {
        error_set(error, "%.150s: %.350s", path, cause.message);
    }
    error_hint(error, "%s", cause.hint);
    return list;
}

static void *read_list(void *zones, const char *path, Buffer *content, EventFilter filter,
                       Instant now, Error *error) {
    return holiday_read(zones, path, content, filter, now, error);
}

static void free_list(void *list) {
    holiday_list_free(list);
}

ReferencedFileReader holiday_reader(ZoneCache *zones) {
    return (ReferencedFileReader){read_list, free_list, zones, is_icalendar};
}
