/* Random schedules against a search that looks at every minute. POLYCRON_SEED picks other ones. */
#include "base/text.h"
#include "calendar/schedule/range_summary.h"
#include "calendar/schedule/timetable.h"
#include "calendar/time/civil.h"
#include "schedule_check.h"
#include "schedule_model.h"

enum { SCHEDULE_CASES = 600, TIMETABLE_CASES = 120, MOST_EVENTS = 300, MOST_MODELS = 3 };

typedef ARRAY(Instant) Instants;

static Random seeded(void) {
    const char *text = getenv("POLYCRON_SEED");
    uint64_t seed = 1;
    assert_true(text == NULL || text_to_number(text, 10, UINT64_MAX, &seed));
    return (Random){seed};
}

static Syntax draw_syntax(Random *random) {
    /* retime has the most to get wrong. */
    const int drawn = random_between(random, SYNTAX_SNAP, SYNTAX_CRON + 3);
    return drawn <= SYNTAX_CRON ? (Syntax)drawn : SYNTAX_RETIME;
}

/* A zone, and a whole minute that is mostly just before its clocks change. */
static Instant draw_place(ZoneCache *zones, Random *random, ScheduleContext *context) {
    static const char *const ZONES[] = {"UTC",           "Europe/Berlin",       "America/Santiago",
                                        "America/Nuuk",  "Australia/Lord_Howe", "Antarctica/Troll",
                                        "America/Havana"};
    context->zone = must_find_zone(zones, ZONES[random_between(random, 0, COUNT_OF(ZONES) - 1)]);
    context->dst_gap = random_between(random, 0, 2) == 0 ? DST_GAP_SKIP : DST_GAP_RUN;
    const Instant instant = random_between(random, 21000, 49000) * USEC_PER_DAY;
    const Instant change = zone_period(context->zone, instant).until;
    const Instant near =
        change != INSTANT_NEVER && random_between(random, 0, 3) > 0 ? change : instant;
    return near - random_between(random, -90, 300) * USEC_PER_MINUTE;
}

static int64_t wall_minute(const Zone *zone, Instant instant) {
    return (instant + zone_period(zone, instant).offset) / USEC_PER_MINUTE;
}

/* The daylight-saving rule, for the minute `now` of a clock that has shown all up to `shown`. */
static uint64_t seconds_by_rule(const Model *model, DstGap dst_gap, int64_t shown, int64_t now) {
    uint64_t seconds = model_seconds(model, now);
    if (now <= shown && seconds != 0 && !model_is_round_the_clock(model, now / 1440)) {
        return 0;
    }
    for (int64_t skipped = shown + 1; skipped < now && dst_gap == DST_GAP_RUN; skipped++) {
        seconds |=
            model_seconds(model, skipped) != 0 && !model_is_round_the_clock(model, skipped / 1440);
    }
    return seconds;
}

/* Adds the events in [from, until), stopping after the minute in which there are `most`. Returns
 * how far it got. */
static Instant walk(const Model *model, const ScheduleContext *context, Instant from, Instant until,
                    size_t most, Instants *events) {
    int64_t shown = 0;
    int64_t day = 0;
    bool may_fire = false;
    Instant minute = from - 3 * USEC_PER_HOUR;
    for (; minute < until && events->count < most; minute += USEC_PER_MINUTE) {
        const int64_t now = wall_minute(context->zone, minute);
        if (now / 1440 != day) {
            day = now / 1440;
            may_fire = model_may_fire_on(model, day);
        }
        if (minute >= from && (may_fire || now > shown + 1)) {
            const uint64_t seconds = seconds_by_rule(model, context->dst_gap, shown, now);
            for (int second = 0; seconds >> second != 0; second++) {
                if ((seconds >> second & 1) != 0) {
                    ARRAY_PUSH(events, minute + second * USEC_PER_SEC);
                }
            }
        }
        shown = MAX(shown, now);
    }
    return minute;
}

static Timetable timetable_of(const Schedule *const *schedules, size_t count,
                              const ScheduleContext *context) {
    return (Timetable){.schedules = schedules,
                       .schedule_count = count,
                       .zone = context->zone,
                       .dst_gap = context->dst_gap,
                       .not_before = INSTANT_NONE,
                       .not_after = INSTANT_NEVER};
}

/* A search that is stopped at every turn comes to the same events. */
static void check_in_slices(const Timetable *timetable, Instant from, Instant until,
                            const Instants *events) {
    const int64_t slice = events->count % 2 == 0 ? 1 : 100;
    Iterator iterator;
    iterator_begin(&iterator, timetable, from - 1, until - 1);
    size_t count = 0;
    for (Found found = FOUND_NOT_YET; found != FOUND_NONE;) {
        WorkBudget budget = work_budget_of(slice);
        if ((found = iterator_run(&iterator, timetable, &budget)) == FOUND_EVENT) {
            assert_true(count < events->count);
            assert_int_equal(iterator.event.start, events->items[count++]);
            iterator_advance(&iterator, timetable);
        }
    }
    assert_int_equal(count, events->count);

    CLEANUP(range_summary_free) RangeSummary range_summary;
    range_summary_begin(&range_summary, timetable, from - 1, until - 1, 3);
    for (WorkBudget budget = work_budget_of(0);
         !range_summary_run(&range_summary, timetable, &budget);) {
        budget = work_budget_of(WORK_BUDGET_SLICE);
    }
    assert_true(range_summary.count.exact ? range_summary.count.count == count
                                          : range_summary.count.count <= count);
    for (size_t i = 1; i <= MIN(count, 3U); i++) {
        assert_int_equal(range_summary.starts.items[range_summary.starts.count - i],
                         events->items[count - i]);
    }
}

/* That `events` are all in [from, until): one by one, counted, from the end, and in slices. */
static void check_events(const char *label, const Timetable *timetable, Instant from, Instant until,
                         const Instants *events) {
    Event event = {.start = from - 1};
    for (size_t i = 0; i <= events->count; i++) {
        const Instant after = event.start;
        const Instant found =
            timetable_next(timetable, after, &event) ? MIN(event.start, until) : until;
        const Instant wanted = i < events->count ? events->items[i] : until;
        if (found != wanted) {
            fail_msg("%s in %s: after %lld comes %lld, not %lld", label, zone_name(timetable->zone),
                     (long long)after, (long long)wanted, (long long)found);
        }
    }
    const EventCount count = timetable_count(timetable, from - 1, until - 1);
    if (!count.exact || count.count != events->count) {
        fail_msg("%s in %s: from %lld there are %zu events, not %llu", label,
                 zone_name(timetable->zone), (long long)from, events->count,
                 (unsigned long long)count.count);
    }
    assert_int_equal(timetable_last(timetable, from - 1, until - 1, &event), events->count > 0);
    if (events->count > 0) {
        assert_int_equal(event.start, events->items[events->count - 1]);
    }
    check_in_slices(timetable, from, until, events);
}

static void test_schedules_and_their_normal_forms(void **state) {
    Random random = seeded();
    size_t total = 0;
    for (int i = 0; i < SCHEDULE_CASES; i++) {
        Model model;
        model_draw(&model, &random, draw_syntax(&random));
        ScheduleContext context = {0};
        const Instant from = draw_place(*state, &random, &context);
        Instants events = {0};
        const Instant until =
            walk(&model, &context, from, from + 40 * USEC_PER_DAY, MOST_EVENTS, &events);

        AUTO_READING reading = must_read(*state, model.text.data);
        AUTO_FREE char *normal =
            text_format("%s: %s", syntax_name(reading.syntax), reading.normalized);
        AUTO_READING again = must_read(*state, normal);
        assert_string_equal(again.normalized, reading.normalized);
        const Schedule *schedules[] = {reading.schedule, again.schedule};
        for (size_t j = 0; j < COUNT_OF(schedules); j++) {
            const Timetable timetable = timetable_of(&schedules[j], 1, &context);
            check_events(j == 0 ? model.text.data : normal, &timetable, from, until, &events);
        }
        total += events.count;
        free(events.items);
        buffer_free(&model.text);
    }
    assert_true(total > (size_t)SCHEDULE_CASES * MOST_EVENTS / 3);
}

/* Sorts the events, and drops repeats and those on the day of an exception. */
static void sift(Instants *events, const Instants *exceptions, const Zone *zone) {
    if (events->count > 0) {
        qsort(events->items, events->count, sizeof(Instant), compare_instants);
    }
    size_t kept = 0;
    size_t next = 0;
    for (size_t i = 0; i < events->count; i++) {
        const Instant event = events->items[i];
        const int64_t day = wall_minute(zone, event) / 1440;
        while (next < exceptions->count &&
               wall_minute(zone, exceptions->items[next]) / 1440 < day) {
            next++;
        }
        const bool removed =
            next < exceptions->count && wall_minute(zone, exceptions->items[next]) / 1440 == day;
        if (!removed && (kept == 0 || events->items[kept - 1] != event)) {
            events->items[kept++] = event;
        }
    }
    events->count = kept;
}

static void check_random_timetable(ZoneCache *zones, Random *random) {
    ScheduleContext context = {0};
    const Instant from = draw_place(zones, random, &context) - 2 * USEC_PER_DAY;
    const Instant until = from + 5 * USEC_PER_DAY;
    AUTO_BUFFER label = {0};
    Reading readings[MOST_MODELS + 1];
    const Schedule *schedules[MOST_MODELS + 1];
    Instants events = {0};
    Instants exceptions = {0};
    for (size_t i = 0; i < MOST_MODELS; i++) {
        Model model;
        model_draw(&model, random, draw_syntax(random));
        if (i == 0) {
            walk(&model, &context, from - 2 * USEC_PER_DAY, until + 2 * USEC_PER_DAY, SIZE_MAX,
                 &exceptions);
        } else {
            walk(&model, &context, from, until, SIZE_MAX, &events);
        }
        readings[i] = must_read(zones, model.text.data);
        buffer_printf(&label, i == 0 ? "except %s" : "; %s", model.text.data);
        buffer_free(&model.text);
    }
    const int period = random_between(random, 100, 9000);
    AUTO_FREE char *every = text_format("every %ds", period);
    readings[MOST_MODELS] = must_read(zones, every);
    for (size_t i = 0; i <= MOST_MODELS; i++) {
        schedules[i] = readings[i].schedule;
    }
    Timetable timetable = timetable_of(schedules + 1, MOST_MODELS - 1, &context);
    timetable.exceptions = schedules;
    timetable.exception_count = (size_t)random_between(random, 0, 1);
    exceptions.count *= timetable.exception_count;
    if (random_between(random, 0, 1) == 1) {
        timetable.schedule_count++;
        buffer_printf(&label, "; %s", every);
        const Usec step = period * USEC_PER_SEC;
        for (Instant event = (from + step - 1) / step * step; event < until; event += step) {
            ARRAY_PUSH(&events, event);
        }
    }
    sift(&events, &exceptions, context.zone);
    check_events(label.data, &timetable, from, until, &events);

    for (size_t i = 0; i <= MOST_MODELS; i++) {
        reading_free(&readings[i]);
    }
    free(events.items);
    free(exceptions.items);
}

static void test_unions_and_exceptions(void **state) {
    Random random = seeded();
    for (int i = 0; i < TIMETABLE_CASES; i++) {
        check_random_timetable(*state, &random);
    }
}

/* Four days in a row are off, and the weekends; the clocks do not change. */
static void check_random_moves(ZoneCache *zones, Random *random) {
    const ScheduleContext context = {.zone = must_find_zone(zones, "Asia/Kolkata")};
    const int first_day = random_between(random, 21000, 30000);
    const int first_off = first_day + random_between(random, 0, 8);
    const Instant from = first_day * USEC_PER_DAY;
    const Instant until = from + 10 * USEC_PER_DAY;
    const int step = random_between(random, 0, 1) == 0 ? -1 : 1;
    Model model;
    model_draw(&model, random, draw_syntax(random));
    Instants events = {0};
    walk(&model, &context, from - 9 * USEC_PER_DAY, until + 9 * USEC_PER_DAY, 2000, &events);

    AUTO_READING reading = must_read(zones, model.text.data);
    AUTO_READING weekends = must_read(zones, "Sat,Sun");
    Reading dates[4];
    const Schedule *holidays[COUNT_OF(dates)];
    for (int i = 0; i < (int)COUNT_OF(dates); i++) {
        const Date date = civil_date(first_off + i);
        AUTO_FREE char *text = text_format("%d-%d-%d", date.year, date.month, date.day);
        dates[i] = must_read(zones, text);
        holidays[i] = dates[i].schedule;
    }
    const Schedule *lines[] = {reading.schedule, weekends.schedule};
    Timetable timetable = timetable_of(lines, 1, &context);
    timetable.exceptions = lines + 1;
    timetable.exception_count = 1;
    timetable.holidays = holidays;
    timetable.holiday_count = COUNT_OF(holidays);
    timetable.on_except = step < 0 ? ON_EXCEPT_BEFORE : ON_EXCEPT_AFTER;

    Instants moved = {0};
    for (size_t i = 0; i < events.count; i++) {
        Instant start = events.items[i];
        for (int64_t day = wall_minute(context.zone, start) / 1440;
             (day + 5) % 7 < 2 || (day >= first_off && day < first_off + 4); day += step) {
            start += step * USEC_PER_DAY;
        }
        assert_int_equal(timetable_except_result(&timetable, events.items[i]).start, start);
        if (start >= from && start < until) {
            ARRAY_PUSH(&moved, start);
        }
    }
    sift(&moved, &(Instants){0}, context.zone);
    if (events.count < 2000) {
        check_events(model.text.data, &timetable, from, until, &moved);
    }
    for (size_t i = 0; i < COUNT_OF(dates); i++) {
        reading_free(&dates[i]);
    }
    free(events.items);
    free(moved.items);
    buffer_free(&model.text);
}

static void test_events_that_move(void **state) {
    Random random = seeded();
    for (int i = 0; i < TIMETABLE_CASES; i++) {
        check_random_moves(*state, &random);
    }
}

/* Schedules of days, whose events at noon are found by testing each day. */
typedef struct DayPhrase {
    const char *text;
    int place;    /* among the month's days that count; negative from the end; 0 for all */
    bool working; /* days off do not count */
    bool negated; /* all weekdays but that one */
} DayPhrase;

enum { MODEL_DAYS = 50, MODEL_MARGIN = 70 };

typedef struct DaysOff {
    int first;
    bool off[MODEL_DAYS + 2 * MODEL_MARGIN];
} DaysOff;

static bool is_open(const DaysOff *days, int day, bool working) {
    return (day + 5) % 7 >= 2 && !(working && days->off[day - days->first]);
}

static bool phrase_has_day(const DayPhrase *phrase, const DaysOff *days, int day) {
    const int step = phrase->place < 0 ? 1 : -1;
    int place = 0;
    for (int other = day; civil_date(other).month == civil_date(day).month; other += step) {
        place -= step * is_open(days, other, phrase->working);
    }
    return is_open(days, day, phrase->working) &&
           (phrase->place == 0 || (place == phrase->place) != phrase->negated);
}

static void check_random_working_days(ZoneCache *zones, Random *random) {
    static const DayPhrase PHRASES[] = {
        {"last working day of the month at noon", -1, true, false},
        {"second business day at noon", 2, true, false},
        {"3rd to the last workday of each month at 12 starting 2020-01-01", -3, true, false},
        {"the 19th working day at noon", 19, true, false},
        {"working days at noon", 0, true, false},
        {"working days at noon except the first working day", 1, true, true},
        {"last weekday of the month at noon", -1, false, false},
        {"cron: 0 12 LW * *", -1, false, false},
        {"retime: M-F+[2] 12", 2, false, false},
        {"daily at noon except weekends", 0, false, false},
    };
    const DayPhrase *phrase = &PHRASES[random_between(random, 0, COUNT_OF(PHRASES) - 1)];
    const ScheduleContext context = {.zone = must_find_zone(zones, "Europe/Berlin")};
    const int first = random_between(random, 21000, 30000);
    DaysOff days = {.first = first - MODEL_MARGIN};
    Reading dates[15];
    const Schedule *holidays[COUNT_OF(dates)];
    for (size_t i = 0; i < COUNT_OF(dates); i++) {
        const int index = random_between(random, 0, COUNT_OF(days.off) - 1);
        const Date date = civil_date(days.first + index);
        /* A date with a filter, or in another zone, is looked up in another way. */
        static const char *const ENDINGS[] = {"", " at 9 UTC", " except 1 May 1999"};
        AUTO_FREE char *text =
            text_format("%d-%d-%d%s", date.year, date.month, date.day, ENDINGS[i < 3 ? i : 0]);
        dates[i] = must_read(zones, text);
        holidays[i] = dates[i].schedule;
        days.off[index] = true;
    }
    AUTO_READING reading = must_read(zones, phrase->text);
    const Schedule *schedule = reading.schedule;
    Timetable timetable = timetable_of(&schedule, 1, &context);
    timetable.holidays = holidays;
    timetable.holiday_count = COUNT_OF(holidays);
    timetable.on_except = (OnExcept)random_between(random, ON_EXCEPT_SKIP, ON_EXCEPT_AFTER);
    const TimetableFacts facts = timetable_facts(&timetable);
    timetable.facts = &facts;

    Instants events = {0};
    for (int day = first - 30; day < first + MODEL_DAYS + 30; day++) {
        int moved = day;
        while (timetable_moves_events(&timetable) && !is_open(&days, moved, true)) {
            moved += timetable.on_except == ON_EXCEPT_BEFORE ? -1 : 1;
        }
        if (phrase_has_day(phrase, &days, day) && is_open(&days, moved, true) && moved >= first &&
            moved < first + MODEL_DAYS) {
            ARRAY_PUSH(&events,
                       zone_reaches(context.zone, moved * USEC_PER_DAY + 12 * USEC_PER_HOUR,
                                    INSTANT_NONE));
        }
    }
    sift(&events, &(Instants){0}, context.zone);
    check_events(phrase->text, &timetable, first * USEC_PER_DAY,
                 (first + MODEL_DAYS) * USEC_PER_DAY, &events);
    for (size_t i = 0; i < COUNT_OF(dates); i++) {
        reading_free(&dates[i]);
    }
    free(events.items);
}

static void test_working_days_and_moves_over_weekends(void **state) {
    Random random = seeded();
    for (int i = 0; i < TIMETABLE_CASES; i++) {
        check_random_working_days(*state, &random);
    }
}

static void test_a_working_day_that_never_comes(void **state) {
    AUTO_READING reading = must_read(*state, "the 23rd working day of the month");
    AUTO_READING mondays = must_read(*state, "Monday");
    const Schedule *lines[] = {reading.schedule, mondays.schedule};
    Timetable timetable = timetable_of(lines, 1, &(ScheduleContext){.zone = zone_utc()});
    timetable.exceptions = lines + 1;
    timetable.exception_count = 1;
    WorkBudget budget = work_budget_of(INT64_C(128) * WORK_BUDGET_SLICE);
    Iterator iterator;
    iterator_begin(&iterator, &timetable, must_parse_instant("2030-01-01T00:00:00Z"), INSTANT_MAX);
    assert_int_equal(iterator_run(&iterator, &timetable, &budget), FOUND_NONE);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_schedules_and_their_normal_forms),
        cmocka_unit_test(test_unions_and_exceptions),
        cmocka_unit_test(test_events_that_move),
        cmocka_unit_test(test_working_days_and_moves_over_weekends),
        cmocka_unit_test(test_a_working_day_that_never_comes),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
