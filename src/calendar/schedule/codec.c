/* Each transfer function both writes and reads its part (see wire.h). The checks are all that the
 * evaluator and the descriptions may assume of a schedule: a parser that makes a new shape needs
 * its check widened here, and fuzz_reader then shows whether they cope. */
#include "calendar/schedule/codec.h"

#include "base/text.h"
#include "calendar/schedule/recurrence.h"

enum {
    MOST_RULES = 2048,
    MOST_RULES_WITH_FULL_FILTER = 16, /* only English makes more, and its filters are simple */
    PARTS_PER_BYTE = 8,
    LONGEST_WORDING = 4000,
    LONGEST_ZONE_NAME = 64,
    MOST_DAYS_AROUND = 7,
    FIXED_OFFSET_MINUTES = MINUTES_PER_DAY,
};

typedef struct Codec {
    Wire *wire;
    int64_t parts_left; /* for spans, ticks, ordinals and exclusions */
} Codec;

static uint16_t transfer_count(Codec *codec, const char *field, uint16_t count, int free_parts) {
    const int64_t most = MIN(codec->parts_left + free_parts, UINT16_MAX);
    count = (uint16_t)wire_number(codec->wire, field, count, 0, most);
    codec->parts_left -= MAX(count - free_parts, 0);
    return count;
}

static void transfer_span(Wire *wire, Span *span) {
    WIRE_NUMBER(wire, span->start, 0, MINUTES_PER_DAY);
    WIRE_NUMBER(wire, span->length, 0, MINUTES_PER_DAY);
    WIRE_NUMBER(wire, span->parts, 1, MAX(span->length, 1));
    WIRE_NUMBER(wire, span->random, 0, span->length > 0);
}

static void transfer_ordinal(Wire *wire, Ordinal *ordinal) {
    WIRE_NUMBER(wire, ordinal->places, 1, ALL_DAYS);
    WIRE_NUMBER(wire, ordinal->weekdays, 1, ALL_WEEKDAYS);
    WIRE_FLAG(wire, ordinal->from_end);
    WIRE_NUMBER(wire, ordinal->days_before, 0, MOST_DAYS_AROUND);
    WIRE_NUMBER(wire, ordinal->days_after, 0, MOST_DAYS_AROUND);
}

static void transfer_ticks(Wire *wire, Ticks *ticks, Usec range) {
    WIRE_NUMBER(wire, ticks->first, 0, range - 1);
    WIRE_NUMBER(wire, ticks->last, ticks->first, range - 1);
    WIRE_NUMBER(wire, ticks->step, 1, range);
    wire_require(wire, (ticks->last - ticks->first) % MAX(ticks->step, 1) == 0, "ticks->last");
}

/* How many of the unit the longest such cycle has; 0 if no field counts the one in the other. */
static int field_length(Unit unit, Unit cycle) {
    static const uint8_t LENGTHS[UNIT_FOREVER][UNIT_FOREVER] = {
        [UNIT_SECOND][UNIT_MINUTE] = 60, [UNIT_MINUTE][UNIT_HOUR] = 60,
        [UNIT_HOUR][UNIT_DAY] = 24,      [UNIT_DAY][UNIT_WEEK] = 7,
        [UNIT_DAY][UNIT_MONTH] = 31,     [UNIT_MONTH][UNIT_YEAR] = 12};
    return LENGTHS[unit][cycle];
}

static int64_t longest_seconds(Unit unit) {
    return unit <= UNIT_WEEK ? unit_seconds(unit)
                             : unit_seconds(UNIT_DAY) * (unit == UNIT_MONTH ? 31 : 366);
}

static bool stride_is_valid(const Stride *stride) {
    if (!stride->runs_on) {
        /* An interval starts anew with the shortest cycle that holds it. */
        const int64_t seconds = stride->step * longest_seconds(stride->unit);
        return stride->unit <= UNIT_DAY && stride->cycle > stride->unit &&
               stride->anchor == ANCHOR_NONE && !stride->negated &&
               seconds <= longest_seconds(stride->cycle) &&
               (stride->cycle == stride->unit + 1 || seconds > longest_seconds(stride->cycle - 1));
    }
    const int length = field_length(stride->unit, stride->cycle);
    if (length == 0) { /* English names no cycle */
        return (stride->unit == UNIT_DAY || stride->unit == UNIT_MONTH) &&
               stride->cycle == UNIT_SECOND && stride->anchor == ANCHOR_NONE && !stride->negated;
    }
    return stride->anchor < length &&
           (stride->anchor != ANCHOR_BEFORE_FIRST || stride->cycle >= UNIT_MONTH);
}

static void transfer_stride(Wire *wire, Stride *stride, bool may_run_on) {
    WIRE_NUMBER(wire, stride->step, 1, INT64_C(7) * INT32_MAX);
    WIRE_NUMBER(wire, stride->unit, UNIT_SECOND, UNIT_MONTH);
    WIRE_NUMBER(wire, stride->cycle, UNIT_SECOND, UNIT_YEAR);
    WIRE_NUMBER(wire, stride->anchor, ANCHOR_NONE, 59);
    WIRE_NUMBER(wire, stride->runs_on, 0, may_run_on);
    WIRE_FLAG(wire, stride->negated);
    wire_require(wire, stride_is_valid(stride), "stride");
}

/* The rule's first and last year must be those of the set. An empty set has them swapped. */
static void transfer_years(Wire *wire, const Rule *rule, Extras *extras) {
    const bool is_listed = wire_number(wire, "years", extras->years != NULL, 0, 1) != 0;
    const int words = is_listed ? (rule->last_year - YEAR_MIN) / 64 + 1 : 0;
    WIRE_ARRAY(wire, extras->years, (size_t)words);
    int first = YEAR_MAX;
    int last = YEAR_MIN;
    for (int i = 0; i < words; i++) {
        if (WIRE_NUMBER(wire, extras->years[i], INT64_MIN, INT64_MAX) != 0) {
            first = MIN(first, YEAR_MIN + i * 64 + bits_first(extras->years[i]));
            last = YEAR_MIN + i * 64 + bits_last(extras->years[i]);
        }
    }
    wire_require(wire,
                 !is_listed ||
                     (first == rule->first_year && last == rule->last_year && rule->year_step == 1),
                 "years");
}

/* What a rule may have, which depends on where it stands. */
typedef struct RuleLimits {
    bool spans;
    bool ticks;
    int strides;
    bool strides_run_on;
} RuleLimits;

static void transfer_extras(Codec *codec, const Rule *rule, RuleLimits limits) {
    Wire *wire = codec->wire;
    Extras *extras = rule->extras;
    transfer_years(wire, rule, extras);
    WIRE_NUMBER(wire, extras->weeks, 0, (int64_t)bits_below(WEEKS_PER_YEAR));
    WIRE_NUMBER(wire, extras->nearest_days, 0, ALL_DAYS);
    WIRE_NUMBER(wire, extras->nearest_last_days, 0, UINT32_MAX);
    wire_require(wire, !bits_have(extras->nearest_last_days, 0), "extras->nearest_last_days");
    WIRE_FLAG(wire, extras->days_negated);
    WIRE_FLAG(wire, extras->weekdays_negated);
    WIRE_FLAG(wire, extras->working_days);

    extras->ordinal_count = transfer_count(codec, "ordinals", extras->ordinal_count, 1);
    WIRE_ARRAY(wire, extras->ordinals, extras->ordinal_count);
    for (size_t i = 0; i < extras->ordinal_count; i++) {
        transfer_ordinal(wire, &extras->ordinals[i]);
    }

    extras->tick_count = transfer_count(codec, "ticks", extras->tick_count, 0);
    wire_require(wire, extras->tick_count == 0 || (limits.ticks && rule->span_count == 0), "ticks");
    WIRE_NUMBER(wire, extras->ticks_fill_minute, 0, extras->tick_count > 0 && rule->seconds == 1);
    WIRE_ARRAY(wire, extras->ticks, extras->tick_count);
    for (size_t i = 0; i < extras->tick_count; i++) {
        transfer_ticks(wire, &extras->ticks[i],
                       extras->ticks_fill_minute ? USEC_PER_MINUTE : USEC_PER_SEC);
    }

    WIRE_NUMBER(wire, extras->stride_count, 0, limits.strides);
    WIRE_ARRAY(wire, extras->strides, extras->stride_count);
    for (size_t i = 0; i < extras->stride_count; i++) {
        transfer_stride(wire, &extras->strides[i], limits.strides_run_on);
    }
}

static void transfer_rule(Codec *codec, Rule *rule, RuleLimits limits) {
    Wire *wire = codec->wire;
    WIRE_NUMBER(wire, rule->seconds, 0, (int64_t)ALL_SIXTY);
    WIRE_NUMBER(wire, rule->minutes, 0, (int64_t)ALL_SIXTY);
    WIRE_NUMBER(wire, rule->hours, 0, ALL_HOURS);
    WIRE_NUMBER(wire, rule->days, 0, ALL_DAYS);
    WIRE_NUMBER(wire, rule->last_days, 0, UINT32_MAX);
    wire_require(wire, !bits_have(rule->last_days, 0), "rule->last_days");
    WIRE_NUMBER(wire, rule->months, 0, ALL_MONTHS);
    WIRE_NUMBER(wire, rule->weekdays, 0, ALL_WEEKDAYS);
    WIRE_FLAG(wire, rule->day_or_weekday);
    WIRE_NUMBER(wire, rule->first_year, YEAR_MIN, YEAR_MAX);
    WIRE_NUMBER(wire, rule->last_year, YEAR_MIN, YEAR_MAX);
    WIRE_NUMBER(wire, rule->year_step, 1, YEAR_MAX);

    rule->span_count = transfer_count(codec, "spans", rule->span_count, 0);
    wire_require(wire, rule->span_count == 0 || limits.spans, "spans");
    WIRE_ARRAY(wire, rule->spans, rule->span_count);
    for (size_t i = 0; i < rule->span_count; i++) {
        transfer_span(wire, &rule->spans[i]);
    }
    if (WIRE_OPTIONAL(wire, rule->extras) != NULL) {
        transfer_extras(codec, rule, limits);
    }
}

/* The offset is not sent, since it follows from the rest. */
static void transfer_bound(Codec *codec, Bound *bound, bool may_recur) {
    Wire *wire = codec->wire;
    if (!WIRE_FLAG(wire, bound->present)) {
        return;
    }
    WIRE_NUMBER(wire, bound->cycle, may_recur ? UNIT_MINUTE : UNIT_FOREVER, UNIT_FOREVER);
    WIRE_FLAG(wire, bound->after_last);
    transfer_rule(codec, &bound->pattern, (RuleLimits){0});
    if (wire->out == NULL && wire->bad_field == NULL) {
        bound_prepare(bound);
    }
}

static void transfer_filter(Codec *codec, Filter *filter, bool is_full) {
    Wire *wire = codec->wire;
    transfer_bound(codec, &filter->start, is_full);
    transfer_bound(codec, &filter->end, is_full);
    filter->exclusion_count = transfer_count(codec, "exclusions", filter->exclusion_count, 0);
    WIRE_NUMBER(wire, filter->timed_exclusion_count, 0,
                is_full ? MIN(filter->exclusion_count, TIMED_EXCLUSION_LIMIT) : 0);
    WIRE_ARRAY(wire, filter->exclusions, filter->exclusion_count);
    for (size_t i = 0; i < filter->exclusion_count; i++) {
        Rule *exclusion = &filter->exclusions[i];
        transfer_rule(codec, exclusion, (RuleLimits){.strides = is_full});
        wire_require(wire,
                     rule_leaves_part_of_day(exclusion) == (i < filter->timed_exclusion_count),
                     "filter->timed_exclusion_count");
    }
}

static void transfer_calendar(Codec *codec, Schedule *schedule) {
    Wire *wire = codec->wire;
    WIRE_NUMBER(wire, schedule->rule_count, 1, MOST_RULES);
    const bool is_full = schedule->rule_count <= MOST_RULES_WITH_FULL_FILTER;
    RuleLimits limits = {.spans = true, .ticks = schedule->rule_count == 1};
    if (WIRE_OPTIONAL(wire, schedule->filter) != NULL) {
        transfer_filter(codec, schedule->filter, is_full);
        limits = (RuleLimits){.strides = is_full ? STRIDE_LIMIT : 1,
                              .strides_run_on = schedule->filter->start.present};
    }
    WIRE_ARRAY(wire, schedule->rules, schedule->rule_count);
    for (size_t i = 0; i < schedule->rule_count; i++) {
        transfer_rule(codec, &schedule->rules[i], limits);
    }
}

/* A zone is sent as a tzdata name, or as a fixed offset. `zones` is for reading. */
static const Zone *transfer_zone(Wire *wire, const Zone *zone, ZoneCache *zones) {
    const char *name = zone != NULL ? zone_name(zone) : NULL;
    if (WIRE_TEXT_OR_NULL(wire, name, LONGEST_ZONE_NAME) == NULL) {
        return NULL;
    }
    if (text_starts_with(name, "UTC+") || text_starts_with(name, "UTC-")) {
        int64_t minutes = zone != NULL ? zone_period(zone, 0).offset / USEC_PER_MINUTE : 0;
        WIRE_NUMBER(wire, minutes, -FIXED_OFFSET_MINUTES, FIXED_OFFSET_MINUTES);
        return zone != NULL ? zone : zone_cache_fixed(zones, minutes * USEC_PER_MINUTE);
    }
    zone = zone != NULL ? zone : zone_cache_find_named(zones, name, &(Error){0});
    wire_require(wire, zone != NULL, "zone");
    return zone;
}

static void transfer_schedule(Codec *codec, Schedule *schedule, ZoneCache *zones) {
    Wire *wire = codec->wire;
    WIRE_NUMBER(wire, schedule->kind, SCHEDULE_CALENDAR, SCHEDULE_AT_BOOT);
    WIRE_TEXT_OR_NULL(wire, schedule->wording, LONGEST_WORDING);
    wire_require(wire, !text_equal(schedule->wording, ""), "schedule->wording");
    if (schedule->kind == SCHEDULE_EVERY) {
        WIRE_NUMBER(wire, schedule->period, USEC_PER_MSEC, USEC_INFINITY - 1);
    } else if (schedule->kind == SCHEDULE_CALENDAR) {
        schedule->zone = transfer_zone(wire, schedule->zone, zones);
        transfer_calendar(codec, schedule);
    }
}

void schedule_encode(Wire *wire, const Schedule *schedule) {
    /* The transfer stores each value back, and others may be reading the original. */
    Schedule *copy = schedule_clone(schedule);
    transfer_schedule(&(Codec){.wire = wire}, copy, NULL);
    schedule_free(copy);
}

const Schedule *schedule_decode(Wire *wire, size_t text_length, ZoneCache *zones) {
    Schedule *schedule = wire_array(wire, NULL, 1, sizeof *schedule);
    transfer_schedule(&(Codec){wire, (int64_t)text_length * PARTS_PER_BYTE}, schedule, zones);
    return wire->bad_field == NULL ? schedule : NULL;
}
