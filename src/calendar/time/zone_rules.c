#include "calendar/time/zone_rules.h"

#include <assert.h>
#include <string.h>

#include "calendar/time/civil.h"

#define CYCLE (DAYS_PER_400_YEARS * USEC_PER_DAY)

enum {
    SLICE_BITS = 44, /* about 200 days, so that a slice seldom holds more than one change */
    /* A rule's change may stray into the years beside its own. */
    MARGIN_YEARS = 2,
};

static bool types_equal(const LocalType *a, const LocalType *b) {
    return a->offset == b->offset && strcmp(a->abbreviation, b->abbreviation) == 0;
}

static uint32_t intern_type(ZoneRules *rules, const LocalType *type) {
    for (uint32_t i = 0; i < rules->types.count; i++) {
        if (types_equal(&rules->types.items[i], type)) {
            return i;
        }
    }
    ARRAY_PUSH(&rules->types, *type);
    return (uint32_t)rules->types.count - 1;
}

static void drop_changes_from(ZoneRules *rules, Instant at) {
    while (rules->changes.count > 0 && rules->changes.items[rules->changes.count - 1].at >= at) {
        rules->changes.count--;
    }
}

void zone_rules_change(ZoneRules *rules, Instant at, const LocalType *type) {
    const uint32_t number = intern_type(rules, type);
    drop_changes_from(rules, at > ZONE_RULES_FIRST ? at : INSTANT_NONE);
    if (rules->changes.count == 0) {
        ARRAY_PUSH(&rules->changes, (ZoneChange){INSTANT_NONE, type->offset, number});
    } else if (rules->changes.items[rules->changes.count - 1].type != number) {
        ARRAY_PUSH(&rules->changes, (ZoneChange){at, type->offset, number});
    }
}

static Instant new_year(int year) {
    return year_first_day(year) * USEC_PER_DAY;
}

static void follow_for_year(ZoneRules *rules, Instant floor, const PosixTz *tz, int year) {
    const Instant start = posix_tz_start(tz, year);
    const Instant end = posix_tz_end(tz, year);
    const bool starts_first = start <= end;
    zone_rules_change(rules, MAX(floor, MIN(start, end)),
                      starts_first ? &tz->daylight : &tz->standard);
    zone_rules_change(rules, MAX(floor, MAX(start, end)),
                      starts_first ? &tz->standard : &tz->daylight);
}

void zone_rules_follow(ZoneRules *rules, Instant at, const PosixTz *tz) {
    if (!tz->has_daylight) {
        zone_rules_change(rules, at, &tz->standard);
        return;
    }
    const int year = civil_date((int)floor_div(at, USEC_PER_DAY)).year;
    const int settled = year + MARGIN_YEARS;
    /* A rule that has changed nothing in any kind of year never will. */
    const int horizon = settled + YEARS_WITH_EVERY_KIND + YEARS_IN_CYCLE;
    for (int each = year - MARGIN_YEARS; each <= horizon + MARGIN_YEARS; each++) {
        follow_for_year(rules, at, tz, each);
    }
    drop_changes_from(rules, new_year(horizon));
    for (size_t i = 0; i < rules->changes.count; i++) {
        if (rules->changes.items[i].at >= new_year(settled)) {
            rules->cycle_end = rules->changes.items[i].at + CYCLE;
            drop_changes_from(rules, rules->cycle_end + 1);
            return;
        }
    }
}

static size_t slice_of(Instant instant) {
    return instant > ZONE_RULES_FIRST
               ? (size_t)(((uint64_t)instant - (uint64_t)ZONE_RULES_FIRST) >> SLICE_BITS)
               : 0;
}

void zone_rules_finish(ZoneRules *rules) {
    assert(rules->changes.count > 0);
    if (rules->cycle_end == 0) {
        rules->cycle_end = INSTANT_NEVER;
    }
    rules->last_slice = slice_of(rules->changes.items[rules->changes.count - 1].at);
    ARRAY_PUSH(&rules->changes, (ZoneChange){.at = INSTANT_NEVER});
    rules->changes.capacity = rules->changes.count;
    rules->changes.items =
        memory_resize(rules->changes.items, rules->changes.count, sizeof(ZoneChange));

    rules->index = memory_new(rules->last_slice + 1, sizeof *rules->index);
    uint32_t change = 0;
    for (size_t slice = 0; slice <= rules->last_slice; slice++) {
        const Instant begins = ZONE_RULES_FIRST + ((Instant)slice << SLICE_BITS);
        while (rules->changes.items[change + 1].at <= begins) {
            change++;
        }
        rules->index[slice] = change;
    }
}

bool zone_rules_equal(const ZoneRules *a, const ZoneRules *b) {
    if (a->changes.count != b->changes.count || a->cycle_end != b->cycle_end) {
        return false;
    }
    for (size_t i = 0; i + 1 < a->changes.count; i++) {
        const ZoneChange *ours = &a->changes.items[i];
        const ZoneChange *theirs = &b->changes.items[i];
        if (ours->at != theirs->at ||
            !types_equal(&a->types.items[ours->type], &b->types.items[theirs->type])) {
            return false;
        }
    }
    return true;
}

void zone_rules_free(ZoneRules *rules) {
    free(rules->types.items);
    free(rules->changes.items);
    free(rules->index);
    *rules = (ZoneRules){0};
}

static inline ZonePeriod look_up(const ZoneRules *rules, Instant instant) {
    const size_t slice = slice_of(instant);
    const ZoneChange *change = &rules->changes.items[rules->index[MIN(slice, rules->last_slice)]];
    /* The first comparison is unpredictable, so it is done without a branch. */
    change += change[1].at <= instant;
    while (change[1].at <= instant) {
        change++;
    }
    return (ZonePeriod){change->at, change[1].at, change->offset * USEC_PER_SEC,
                        rules->types.items[change->type].abbreviation};
}

ZonePeriod zone_period(const Zone *zone, Instant instant) {
    const ZoneRules *rules = &zone->generation->rules;
    instant = MIN(instant, INSTANT_NEVER - 1);
    if (instant < rules->cycle_end) {
        return look_up(rules, instant);
    }
    const Usec shift = ((instant - rules->cycle_end) / CYCLE + 1) * CYCLE;
    ZonePeriod period = look_up(rules, instant - shift);
    period.from += shift;
    period.until = period.until < INSTANT_NEVER - shift ? period.until + shift : INSTANT_NEVER;
    return period;
}

const char *zone_name(const Zone *zone) {
    return zone->generation->name;
}

const Zone *zone_utc(void) {
    static const LocalType TYPE = {.abbreviation = "UTC"};
    static const ZoneChange CHANGES[] = {{.at = INSTANT_NONE}, {.at = INSTANT_NEVER}};
    static const uint32_t INDEX = 0;
    static const ZoneGeneration GENERATION = {
        .name = "UTC",
        .rules = {.types = {.items = (LocalType *)&TYPE, .count = 1},
                  .changes = {.items = (ZoneChange *)CHANGES, .count = COUNT_OF(CHANGES)},
                  .index = (uint32_t *)&INDEX,
                  .cycle_end = INSTANT_NEVER}};
    static const Zone UTC = {(ZoneGeneration *)&GENERATION};
    return &UTC;
}

int zone_day(const Zone *zone, Instant instant) {
    return (int)floor_div(instant + zone_period(zone, instant).offset, USEC_PER_DAY);
}

Instant zone_reaches(const Zone *zone, int64_t wall_time, Instant from) {
    from = MAX(from, wall_time - LONGEST_SHIFT);
    ZonePeriod period = zone_period(zone, from);
    while (wall_time - period.offset >= period.until) {
        from = period.until;
        period = zone_period(zone, from);
    }
    return MAX(from, wall_time - period.offset);
}
