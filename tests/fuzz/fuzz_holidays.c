/* Lists of holidays: a plain one, the helper's answer, and with libical an iCalendar file. */
#include <assert.h>
#include <string.h>

#include "base/text.h"
#include "jobs/formats/holiday_file.h"
#ifdef HAVE_LIBICAL
#include "helpers/ical/calendar.h"
#endif

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static bool fill(HolidayList *list, Buffer *text, ZoneCache *zones, Error *error) {
#ifdef HAVE_LIBICAL
    if (holiday_file_is_icalendar(buffer_text(text))) {
        AUTO_BUFFER answer = {0};
        if (!calendar_list_days(text, &(Choice){0}, &answer, error)) {
            return false;
        }
        const bool read = holiday_file_parse_answer(&answer, list, error);
        assert(read || strstr(error->message, "more than") != NULL);
        return read;
    }
#endif
    return text_starts_with(buffer_text(text), "name ")
               ? holiday_file_parse_answer(text, list, error)
               : holiday_file_parse(text, zones, list, error);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    static ZoneCache *zones;
    if (zones == NULL) {
        zones = zone_cache_new((ZoneSources){.tz = "UTC"});
    }
    const Instant now = INT64_C(1837645080) * USEC_PER_SEC;
    AUTO_BUFFER text = {0};
    buffer_append(&text, bytes, length);
    CLEANUP(holiday_list_free_p) HolidayList *list = holiday_list_new();
    Error error = {0};
    if (!fill(list, &text, zones, &error) || !holiday_list_finish(list, now, &error)) {
        assert(error.message[0] != '\0');
        return 0;
    }
    for (size_t i = 0; i < holiday_list_count(list); i++) {
        Event event;
        if (schedule_next(holiday_list_schedule(list, i), &(ScheduleContext){.zone = zone_utc()},
                          now, &event)) {
            assert(event.start < holiday_list_end(list));
            assert(holiday_list_name(list, i, zone_day(zone_utc(), event.start), zone_utc()) !=
                   NULL);
        }
    }
    return 0;
}
