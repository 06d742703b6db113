/* Schedules: what is accepted can be described, searched and counted, and its normal form reads
 * back to the same events. A second line is an exception, and a third the job's zone. The first is
 * also tried as a crontab's line. */
#include <assert.h>
#include <string.h>

#include "base/text.h"
#include "calendar/schedule/codec.h"
#include "calendar/schedule/iterator.h"
#include "calendar/schedule/timetable.h"
#include "calendar/syntax/cron_line.h"
#include "calendar/syntax/syntax.h"
#include "calendar/time/civil.h"

enum { EVENTS_CHECKED = 12, LONGEST_DESCRIPTION = 8000 };

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static bool read_checked(const char *text, const SyntaxOptions *options, Reading *reading) {
    Error error;
    if (!syntax_read(text, options, reading, &error)) {
        assert(error.offset <= strlen(text) && error.message[0] != '\0');
        return false;
    }
    AUTO_BUFFER words = {0};
    schedule_describe(reading->schedule, &words);
    assert(words.length > 0 && words.length < LONGEST_DESCRIPTION);

    /* The decoder of polycron-reader's answers takes all that a parser makes. */
    AUTO_BUFFER bytes = {0};
    schedule_encode(&(Wire){.out = &bytes}, reading->schedule);
    CLEANUP(wire_release) Wire wire = wire_reader(&bytes);
    const Schedule *decoded = schedule_decode(&wire, strlen(text), options->zones);
    assert(decoded != NULL);
    AUTO_BUFFER same_words = {0};
    schedule_describe(decoded, &same_words);
    assert(buffer_equal(&words, &same_words));
    return true;
}

static void check_events(const Timetable *timetable, const Timetable *same_part, Instant from) {
    Instant after = from;
    uint64_t count = 0;
    for (Event event, same; count < EVENTS_CHECKED; count++, after = event.start) {
        const bool found = timetable_next(timetable, after, &event);
        const bool found_by_twin = timetable_next(same_part, after, &same);
        assert(found == found_by_twin);
        if (!found) {
            break;
        }
        assert(event.start > after && event.end >= event.start && event.end <= INSTANT_MAX);
        const Usec fall = zone_period(timetable->zone, event.start).offset -
                          zone_period(timetable->zone, event.end).offset;
        assert(event.end - event.start <= timetable_longest_window(timetable) ||
               fall > 7 * USEC_PER_HOUR); /* as in no real zone */
        assert(event.start == same.start && event.end == same.end && event.random == same.random);
    }
    const EventCount counted = timetable_count(timetable, from, after);
    assert(counted.exact ? counted.count == count : counted.count <= count);
}

/* A sliced search finds the same. The range is short: slices forget which years are excluded. */
static void check_slices(const Timetable *timetable, Instant after) {
    const Instant until = after + 40 * USEC_PER_DAY;
    Iterator iterator;
    iterator_begin(&iterator, timetable, after, until);
    Found found = FOUND_NOT_YET;
    while (found == FOUND_NOT_YET) {
        WorkBudget budget = work_budget_of(50);
        found = iterator_run(&iterator, timetable, &budget);
    }
    Event event;
    const bool exists = timetable_first(timetable, after, until, &event);
    assert(exists == (found == FOUND_EVENT));
    assert(!exists || (event.start == iterator.event.start && event.start > after));
}

static void check_as_line(const char *line, bool has_user, ZoneCache *zones) {
    AUTO_BUFFER schedule = {0};
    size_t length;
    Error error;
    if (!cron_line_times(line, has_user, &length, &schedule, &error)) {
        assert(error.offset <= strlen(line) && error.message[0] != '\0');
        return;
    }
    CLEANUP(reading_free) Reading reading;
    const bool read = read_checked(schedule.data, &(SyntaxOptions){.zones = zones}, &reading);
    assert(read && length <= strlen(line));
}

static Instant next_change(const Zone *zone, Instant after) {
    return MIN(zone_period(zone, after).until, after + 366 * USEC_PER_DAY);
}

/* Wherever a search begins between two events, it finds the second. */
static void check_any_beginning(const Timetable *timetable, Instant change) {
    const Instant until = change + 3 * USEC_PER_DAY;
    Event last = {.start = INSTANT_NONE};
    for (int halves = -52; halves <= 52; halves++) {
        const Instant after = change + halves * USEC_PER_HOUR / 2 - 1;
        Event event;
        event.start =
            timetable_first(timetable, after, until, &event) ? event.start : INSTANT_NEVER;
        assert(event.start > after && (last.start <= after || last.start == event.start));
        last = event;
    }
}

static void check_schedule(const Reading *reading, const Reading *exception, ZoneCache *zones,
                           const Zone *zone) {
    /* A normal form spells out what was left unsaid, and may outgrow the limit. */
    if (strlen(reading->normalized) > SCHEDULE_TEXT_LIMIT) {
        return;
    }
    CLEANUP(reading_free) Reading again;
    const bool read = read_checked(
        reading->normalized, &(SyntaxOptions){.syntax = reading->syntax, .zones = zones}, &again);
    assert(read && again.ambiguity == NULL);

    const Schedule *schedules[] = {reading->schedule, again.schedule, exception->schedule};
    const Timetable timetable = {.schedules = &schedules[0],
                                 .schedule_count = 1,
                                 .exceptions = &schedules[2],
                                 .exception_count = schedules[2] != NULL,
                                 .zone = zone,
                                 .not_before = INSTANT_NONE,
                                 .not_after = INSTANT_NEVER};
    Timetable same_part = timetable;
    same_part.schedules = &schedules[1];
    const Instant first = next_change(zone, year_first_day(2028) * USEC_PER_DAY);
    const Instant starts[] = {INSTANT_NONE, first - 2 * USEC_PER_MINUTE,
                              INSTANT_MAX - 2 * USEC_PER_DAY};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        check_events(&timetable, &same_part, starts[i]);
    }
    for (OnExcept policy = ON_EXCEPT_SKIP; policy <= ON_EXCEPT_AFTER; policy++) {
        same_part.on_except = policy;
        check_slices(&same_part, first - 2 * USEC_PER_DAY);
        check_any_beginning(&same_part, first);
        check_any_beginning(&same_part, next_change(zone, first));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    /* Kept from one input to the next, since reading a zone takes longer than all the rest. */
    static ZoneCache *zones;
    if (zones == NULL) {
        zones = zone_cache_new((ZoneSources){.tz = "CET-1CEST,M3.5.0,M10.5.0/3"});
    }
    AUTO_FREE char *text = text_copy_part((const char *)bytes, length);
    char *third_line = text;
    strsep(&third_line, "\n");
    const char *second_line = strsep(&third_line, "\n");
    Error error;
    const Zone *own = third_line != NULL ? zone_cache_find(zones, third_line, &error) : NULL;
    CLEANUP(reading_free) Reading reading = {0};
    CLEANUP(reading_free) Reading exception = {0};
    const SyntaxOptions options = {.five_fields = (FiveFields)(length % 3), .zones = zones};
    check_as_line(text, length % 2 == 0, zones);
    if (read_checked(text, &options, &reading)) {
        if (second_line != NULL) {
            read_checked(second_line, &options, &exception);
        }
        check_schedule(&reading, &exception, zones,
                       own != NULL ? own : zone_cache_local(zones, &error));
    }
    zone_cache_release(zones, own);
    return 0;
}
