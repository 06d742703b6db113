#include "calendar/schedule/form.h"

#include <stdalign.h>
#include <string.h>

uint64_t schedule_most_in_minute(const Schedule *schedule) {
    if (schedule->kind == SCHEDULE_EVERY) {
        return (uint64_t)((USEC_PER_MINUTE - 1) / schedule->period + 1);
    }
    uint64_t most = 0;
    for (size_t index = 0; index < schedule->rule_count; index++) {
        const Rule *rule = &schedule->rules[index];
        const Extras *extras = rule_extras(rule);
        uint64_t ticks = 0;
        for (size_t i = 0; i < extras->tick_count; i++) {
            const Ticks *each = &extras->ticks[i];
            ticks += (uint64_t)(each->last - each->first) / (uint64_t)MAX(each->step, 1) + 1;
        }
        const int seconds = extras->ticks_fill_minute ? 1 : bits_count(rule->seconds);
        most += rule->span_count > 0 ? 1 : (uint64_t)seconds * MAX(ticks, 1U);
    }
    return most;
}

bool schedule_is_at_boot(const Schedule *schedule) {
    return schedule->kind == SCHEDULE_AT_BOOT;
}

/* Cloning: a deep copy of a schedule in one block. */

/* If `block` is NULL, it only computes the size. */
typedef struct Cloner {
    char *block;
    size_t size;
} Cloner;

static void *put(Cloner *cloner, const void *bytes, size_t size) {
    if (bytes == NULL || size == 0) {
        return NULL;
    }
    void *copy = cloner->block != NULL ? memcpy(cloner->block + cloner->size, bytes, size) : NULL;
    cloner->size += (size + alignof(Rule) - 1) / alignof(Rule) * alignof(Rule);
    return copy;
}

/* The rule, pointing to copies of its parts. */
static Rule put_parts(Cloner *cloner, Rule rule) {
    rule.spans = put(cloner, rule.spans, rule.span_count * sizeof(Span));
    if (rule.extras != NULL) {
        Extras extras = *rule.extras;
        const size_t year_words = (size_t)(rule.last_year - YEAR_MIN) / 64 + 1;
        extras.years = put(cloner, extras.years, year_words * sizeof(uint64_t));
        extras.ordinals = put(cloner, extras.ordinals, extras.ordinal_count * sizeof(Ordinal));
        extras.ticks = put(cloner, extras.ticks, extras.tick_count * sizeof(Ticks));
        extras.strides = put(cloner, extras.strides, extras.stride_count * sizeof(Stride));
        rule.extras = put(cloner, &extras, sizeof extras);
    }
    return rule;
}

static Rule *put_rules(Cloner *cloner, const Rule *rules, size_t count) {
    Rule *copies = put(cloner, rules, count * sizeof(Rule));
    for (size_t i = 0; i < count; i++) {
        const Rule copy = put_parts(cloner, rules[i]);
        if (copies != NULL) {
            copies[i] = copy;
        }
    }
    return copies;
}

static Schedule put_schedule_parts(Cloner *cloner, Schedule schedule) {
    schedule.rules = put_rules(cloner, schedule.rules, schedule.rule_count);
    if (schedule.wording != NULL) {
        schedule.wording = put(cloner, schedule.wording, strlen(schedule.wording) + 1);
    }
    if (schedule.filter != NULL) {
        Filter filter = *schedule.filter;
        filter.start.pattern = put_parts(cloner, filter.start.pattern);
        filter.end.pattern = put_parts(cloner, filter.end.pattern);
        filter.exclusions = put_rules(cloner, filter.exclusions, filter.exclusion_count);
        schedule.filter = put(cloner, &filter, sizeof filter);
    }
    return schedule;
}

size_t schedule_size(const Schedule *schedule) {
    Cloner measure = {.size = sizeof(Schedule)};
    put_schedule_parts(&measure, *schedule);
    return measure.size;
}

Schedule *schedule_copy_to(void *space, const Schedule *schedule) {
    Cloner cloner = {.block = space, .size = sizeof(Schedule)};
    *(Schedule *)space = put_schedule_parts(&cloner, *schedule);
    return space;
}

Schedule *schedule_clone(const Schedule *draft) {
    return schedule_copy_to(memory_resize(NULL, schedule_size(draft), 1), draft);
}

void schedule_free(Schedule *schedule) {
    free(schedule);
}

/* Folding. */

/* A folded set starts with one byte: the value of its only member, or one of these. */
enum { SET_FULL = 64, SET_FOLLOWS };
enum { EITHER_DAY = 0x80 };

typedef struct Plain {
    Schedule schedule;
    Rule rule;
} Plain;

_Static_assert(sizeof(Plain) <= sizeof(Unfolded), "a plain schedule must fit its room");

static void put_set(uint8_t **out, uint64_t set, uint64_t full) {
    if (set == full || __builtin_popcountll(set) == 1) {
        *(*out)++ = set == full ? SET_FULL : (uint8_t)__builtin_ctzll(set);
        return;
    }
    *(*out)++ = SET_FOLLOWS;
    for (; full != 0; full >>= 8, set >>= 8) {
        *(*out)++ = (uint8_t)set;
    }
}

static uint64_t take_set(const uint8_t **in, uint64_t full) {
    const uint8_t first = *(*in)++;
    if (first != SET_FOLLOWS) {
        return first == SET_FULL ? full : UINT64_C(1) << first;
    }
    uint64_t set = 0;
    for (unsigned shift = 0; full != 0; full >>= 8, shift += 8) {
        set |= (uint64_t) * (*in)++ << shift;
    }
    return set;
}

const Schedule *schedule_unfold(const uint8_t *bytes, Unfolded *room) {
    Plain plain = {.schedule = {.rules = (Rule *)((char *)room + offsetof(Plain, rule)),
                                .rule_count = 1,
                                .kind = SCHEDULE_CALENDAR},
                   .rule = rule_daily()};
    plain.rule.seconds = take_set(&bytes, ALL_SIXTY);
    plain.rule.minutes = take_set(&bytes, ALL_SIXTY);
    plain.rule.hours = (uint32_t)take_set(&bytes, ALL_HOURS);
    plain.rule.days = (uint32_t)take_set(&bytes, ALL_DAYS);
    plain.rule.months = (uint16_t)take_set(&bytes, ALL_MONTHS);
    plain.rule.weekdays = *bytes & ALL_WEEKDAYS;
    plain.rule.day_or_weekday = (*bytes & EITHER_DAY) != 0;
    return memcpy(room, &plain, sizeof plain);
}

size_t schedule_fold(const Schedule *schedule, uint8_t bytes[FOLD_LIMIT]) {
    if (schedule->rule_count != 1) {
        return 0;
    }
    const Rule *rule = schedule->rules;
    uint8_t *out = bytes;
    put_set(&out, rule->seconds, ALL_SIXTY);
    put_set(&out, rule->minutes, ALL_SIXTY);
    put_set(&out, rule->hours, ALL_HOURS);
    put_set(&out, rule->days, ALL_DAYS);
    put_set(&out, rule->months, ALL_MONTHS);
    *out++ = rule->weekdays | (rule->day_or_weekday ? EITHER_DAY : 0);

    /* The schedule is plain if it survives the round trip. That stays true if the form grows. */
    Unfolded room;
    Schedule back = *schedule_unfold(bytes, &room);
    const bool same_rule = memcmp(back.rules, rule, sizeof *rule) == 0;
    back.rules = schedule->rules;
    return same_rule && memcmp(&back, schedule, sizeof back) == 0 ? (size_t)(out - bytes) : 0;
}
