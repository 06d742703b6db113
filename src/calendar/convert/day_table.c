#include "calendar/convert/day_table.h"

#include <string.h>

#include "calendar/schedule/filter.h"
#include "calendar/schedule/memo.h"
#include "calendar/schedule/rule.h"

enum { MOST_KINDS_OF_DAY = 1024 };

typedef struct KindOfDay {
    uint64_t fingerprint;
    int times;
} KindOfDay;

struct DayTable {
    const Schedule *const *schedules;
    size_t count;
    TimeSets *sets;
    ARRAY(KindOfDay) kinds;
};

void time_sets_free(TimeSets *sets) {
    while (sets->count > 0) {
        free(sets->items[sets->count--]);
    }
}

static int number_of(TimeSets *sets, const DayTimes *times) {
    if (day_times_hours(times) == 0) {
        return NO_TIMES;
    }
    for (int i = 1; i <= sets->count; i++) {
        if (memcmp(sets->items[i], times, sizeof *times) == 0) {
            return i;
        }
    }
    if (sets->count + 1 == MOST_TIME_SETS) {
        return TOO_MANY_TIMES;
    }
    sets->items[++sets->count] = memory_copy(times, sizeof *times);
    return sets->count;
}

DayTable *day_table_new(const Schedule *const *schedules, size_t count, TimeSets *sets) {
    DayTable *table = NEW(DayTable);
    *table = (DayTable){.schedules = schedules, .count = count, .sets = sets};
    return table;
}

void day_table_free(DayTable *table) {
    if (table != NULL) {
        free(table->kinds.items);
        free(table);
    }
}

static uint64_t rule_fingerprint(const Filter *filter, const Rule *rule, int day) {
    const bool today = dates_have_day(rule, day);
    if (filter != NULL) {
        return today ? filter_day_fingerprint(filter, rule, day) : 0;
    }
    return today + 2U * (rule->span_count > 0 && day > 0 && dates_have_day(rule, day - 1));
}

static void add_spans(const Rule *rule, int day, DayTimes *times) {
    for (size_t i = 0; i < rule->span_count; i++) {
        const int start = rule->spans[i].start;
        const int from_day = day - start / MINUTES_PER_DAY;
        if (from_day >= 0 && dates_have_day(rule, from_day)) {
            day_times_add(times, start % MINUTES_PER_DAY * 60);
        }
    }
}

static void add_fields(const Filter *filter, const Rule *rule, int day, DayTimes *times) {
    const uint64_t seconds = rule_extras(rule)->tick_count > 0 ? 1 : rule->seconds;
    for (int minute = 0; minute < MINUTES_PER_DAY; minute++) {
        if (bits_have(rule->hours, minute / 60) && bits_have(rule->minutes, minute % 60)) {
            const WallSecond start = ((WallSecond)day * MINUTES_PER_DAY + minute) * 60;
            times->seconds[minute] |=
                filter != NULL ? filter_seconds(filter, rule, start) : seconds;
        }
    }
}

static int find_times(const DayTable *table, int day) {
    DayTimes times = {0};
    for (size_t i = 0; i < table->count; i++) {
        const Schedule *schedule = table->schedules[i];
        for (size_t r = 0; r < schedule->rule_count; r++) {
            const Rule *rule = &schedule->rules[r];
            if (rule->span_count > 0) {
                add_spans(rule, day, &times);
            } else if (dates_have_day(rule, day)) {
                add_fields(schedule->filter, rule, day, &times);
            }
        }
    }
    return number_of(table->sets, &times);
}

int day_table_day(DayTable *table, int day) {
    uint64_t fingerprint = 1;
    for (size_t i = 0; i < table->count; i++) {
        const Schedule *schedule = table->schedules[i];
        for (size_t j = 0; j < schedule->rule_count; j++) {
            fingerprint = fingerprint_add(
                fingerprint, rule_fingerprint(schedule->filter, &schedule->rules[j], day));
        }
    }
    for (size_t i = 0; i < table->kinds.count; i++) {
        if (table->kinds.items[i].fingerprint == fingerprint) {
            return table->kinds.items[i].times;
        }
    }
    if (table->kinds.count == MOST_KINDS_OF_DAY) {
        return TOO_MANY_TIMES;
    }
    const int times = find_times(table, day);
    ARRAY_PUSH(&table->kinds, (KindOfDay){fingerprint, times});
    return times;
}
