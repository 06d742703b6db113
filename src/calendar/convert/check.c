#include "calendar/convert/check.h"

#include "calendar/convert/clock_changes.h"
#include "calendar/convert/day_table.h"
#include "calendar/describe/words.h"
#include "calendar/schedule/dates.h"
#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/timetable.h"

enum { EVENTS_COMPARED = 64 };

static bool refuse_day(Error *error, const char *what, int day) {
    AUTO_BUFFER date = {0};
    english_date(&date, civil_date(day));
    return error_set(error, "%s on %s", what, date.data);
}

static bool has(const uint64_t *prints, size_t count, uint64_t print) {
    while (count > 0 && prints[count - 1] != print) {
        count--;
    }
    return count > 0;
}

static bool same_on_wall(const Source *source, const Source *answers, size_t count, Error *error) {
    AUTO_FREE const Schedule **all = memory_new(count + 1, sizeof(Schedule *));
    all[count] = &source->calendar;
    for (size_t i = 0; i < count; i++) {
        all[i] = &answers[i].calendar;
    }
    CLEANUP(time_sets_free) TimeSets sets = {0};
    CLEANUP(day_table_free_p) DayTable *wanted = day_table_new(all + count, 1, &sets);
    CLEANUP(day_table_free_p) DayTable *given = day_table_new(all, count, &sets);
    AUTO_FREE uint64_t *prints = memory_new(YEAR_MAX - YEAR_MIN + 1, sizeof *prints);
    size_t seen = 0;
    for (int year = YEAR_MIN; year <= YEAR_MAX; year++) {
        uint64_t print = recurrence_print(year);
        for (size_t i = 0; i <= count; i++) {
            print = recurrence_print_add(print, all[i], year);
        }
        if (has(prints, seen, print)) {
            continue;
        }
        prints[seen++] = print;
        for (int day = year_first_day(year); day < year_first_day(year + 1); day++) {
            const int times = day_table_day(wanted, day);
            if (times == TOO_MANY_TIMES || times != day_table_day(given, day)) {
                return refuse_day(error, "what it does", day);
            }
        }
    }
    return true;
}

static bool same_milliseconds(const Source *a, const Source *b) {
    size_t same = 0;
    while (same < MIN(a->milliseconds.count, b->milliseconds.count) &&
           a->milliseconds.items[same] == b->milliseconds.items[same]) {
        same++;
    }
    return same == MAX(a->milliseconds.count, b->milliseconds.count);
}

/* The start of both next events, or INSTANT_NONE if they differ. */
static Instant common_next(const Timetable *a, const Timetable *b, Instant after, Instant until) {
    Event of_a = {.start = INSTANT_NEVER};
    Event of_b = of_a;
    const bool in_a = timetable_first(a, after, until, &of_a);
    const bool in_b = timetable_first(b, after, until, &of_b);
    if (in_a != in_b || (in_a && of_a.start != of_b.start)) {
        return INSTANT_NONE;
    }
    return in_a ? of_a.start : INSTANT_NEVER;
}

/* Several texts can each be fixed-time, though together they fire round the clock. */
static bool same_in_zone(const Timetable *a, const Timetable *b, const Zone *zone, Instant now,
                         Error *error) {
    for (ClockChange change = {.at = now}; clock_change_next(zone, now, &change);) {
        const Usec reach = llabs(change.shift);
        for (Instant after = change.at - reach - 1; after != INSTANT_NEVER;) {
            after = common_next(a, b, after, change.at + reach);
            if (after == INSTANT_NONE) {
                refuse_day(error, "what it does when the clocks change", zone_day(zone, change.at));
                return error_hint(error, "in a zone with no daylight saving it can: try --tz UTC");
            }
            after += after != INSTANT_NEVER ? USEC_PER_MINUTE - after % USEC_PER_MINUTE - 1 : 0;
        }
    }
    Instant after = now;
    for (int i = 0; i < EVENTS_COMPARED && after != INSTANT_NEVER; i++) {
        after = common_next(a, b, after, INSTANT_MAX);
        if (after == INSTANT_NONE) {
            return error_set(error, "its times in the zone %s", zone_name(zone));
        }
    }
    return true;
}

static bool check_schedules(const Source *source, const Schedule *const *schedules, size_t count,
                            const SyntaxOptions *options, Error *error) {
    AUTO_FREE Source *answers = memory_new(count, sizeof *answers);
    bool same = true;
    for (size_t i = 0; same && i < count; i++) {
        same = source_begin(&answers[i], schedules[i], error) &&
               (same_milliseconds(source, &answers[i]) || error_set(error, "these fractions"));
    }
    const Timetable wanted = {.schedules = &source->original,
                              .schedule_count = 1,
                              .zone = options->job.zone != NULL ? options->job.zone : zone_utc(),
                              .not_before = INSTANT_NONE,
                              .not_after = INSTANT_NEVER};
    Timetable given = wanted;
    given.schedules = schedules;
    given.schedule_count = count;
    const Zone *zone = schedules[0]->zone != NULL ? schedules[0]->zone : wanted.zone;
    const bool same_span = schedules[0]->kind == SCHEDULE_EVERY &&
                           schedule_agrees(source->original, schedules[0], false);
    same = same && (same_span || same_on_wall(source, answers, count, error)) &&
           same_in_zone(&wanted, &given, zone, options->now, error);
    for (size_t i = 0; i < count; i++) {
        source_end(&answers[i]);
    }
    return same;
}

bool check_texts(const Source *source, char *const *texts, size_t count, Syntax syntax,
                 const SyntaxOptions *options, Error *error) {
    SyntaxOptions pinned = *options;
    pinned.syntax = syntax;
    AUTO_FREE Reading *readings = memory_new(count, sizeof *readings);
    AUTO_FREE const Schedule **schedules = memory_new(count, sizeof(Schedule *));
    bool same = true;
    for (size_t i = 0; same && i < count; i++) {
        Error cause;
        same = syntax_read(texts[i], &pinned, &readings[i], &cause) ||
               error_set(error, "this within its limits: %s", cause.message);
        schedules[i] = readings[i].schedule;
    }
    same = same && check_schedules(source, schedules, count, options, error);
    for (size_t i = 0; i < count; i++) {
        reading_free(&readings[i]);
    }
    return same;
}
