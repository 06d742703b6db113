#include "jobs/catalog/holiday_reader.h"

#include <string.h>

#include "base/helper.h"
#include "jobs/formats/encoding.h"
#include "jobs/formats/holiday_file.h"

#define SIZE_LIMIT (16 * MIB)
#define PATIENCE (30 * USEC_PER_SEC)

static bool read_icalendar(const Buffer *content, HolidayList *list, Error *error) {
    AUTO_FREE char *helper = helper_find("polycron-ical", "libical", error);
    AUTO_BUFFER answer = {0};
    return helper != NULL && helper_run(helper, content, PATIENCE, SIZE_LIMIT, &answer, error) &&
           holiday_file_parse_answer(&answer, list, error);
}

static bool fill(HolidayList *list, Buffer *content, ZoneCache *zones, Error *error) {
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
               ? read_icalendar(content, list, error)
               : holiday_file_parse(content, zones, list, error);
}

HolidayList *holiday_read(ZoneCache *zones, const char *path, Buffer *content, Instant now,
                          Error *error) {
    HolidayList *list = holiday_list_new();
    Error cause = {0};
    if (!fill(list, content, zones, &cause) || !holiday_list_finish(list, now, &cause)) {
        holiday_list_free(list);
        list = NULL;
    } else if (holiday_list_end(list) <= now) {
        cause = (Error){.message = HOLIDAYS_RUN_OUT};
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

static void *read_list(void *zones, const char *path, Buffer *content, Instant now, Error *error) {
    return holiday_read(zones, path, content, now, error);
}

static void free_list(void *list) {
    holiday_list_free(list);
}

ReferencedFileReader holiday_reader(ZoneCache *zones) {
    return (ReferencedFileReader){read_list, free_list, zones};
}
