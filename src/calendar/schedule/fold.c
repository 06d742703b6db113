#include "calendar/schedule/fold.h"

#include <string.h>

#include "calendar/schedule/form.h"

/* A set is one byte: the number of its only member, or one of these. */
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

    /* It is plain if nothing was lost, which holds whatever the form may gain. */
    Unfolded room;
    Schedule back = *schedule_unfold(bytes, &room);
    const bool same_rule = memcmp(back.rules, rule, sizeof *rule) == 0;
    back.rules = schedule->rules;
    return same_rule && memcmp(&back, schedule, sizeof back) == 0 ? (size_t)(out - bytes) : 0;
}
