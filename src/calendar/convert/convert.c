#include "calendar/convert/convert.h"

#include <stdio.h>
#include <string.h>

#include "base/error.h"
#include "calendar/convert/cover.h"
#include "calendar/convert/day_table.h"
#include "calendar/convert/parts.h"
#include "calendar/convert/target.h"
#include "calendar/describe/words.h"
#include "calendar/schedule/form.h"
#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/rule.h"
#include "calendar/schedule/timetable.h"
#include "calendar/schedule/wall.h"
#include "calendar/syntax/syntax.h"

/* The source schedule, rewritten as calendar rules with its fractions of a second kept apart. */

/* It points into itself and into the schedule, and must not move. */
typedef struct Source {
    const Schedule *original;
    Schedule calendar;       /* with the same events */
    ARRAY(int) milliseconds; /* of each minute in which it fires, if some are not whole seconds */
    Rule rule;
    Extras extras;
    Stride stride;
    Filter filter;
    Ticks ticks;
} Source;

/* An `every` becomes a stride in UTC that counts from 1970. */
static bool put_on_calendar(Source *source, Usec period, Error *error) {
    Rule *rule = &source->rule;
    *rule = rule_daily();
    rule->extras = &source->extras;
    source->calendar = (Schedule){.zone = zone_utc(), .rules = rule, .rule_count = 1};
    if (period % USEC_PER_SEC != 0) {
        rule->hours = ALL_HOURS;
        rule->minutes = ALL_SIXTY;
        source->ticks = (Ticks){0, (int32_t)(USEC_PER_MINUTE - MIN(period, USEC_PER_MINUTE)),
                                (int32_t)MIN(period, USEC_PER_MINUTE)};
        source->extras =
            (Extras){.ticks = &source->ticks, .tick_count = 1, .ticks_fill_minute = true};
        return USEC_PER_MINUTE % period == 0 ||
               error_set(error, "a fractional step that does not divide a minute evenly");
    }
    Unit unit = UNIT_DAY;
    while (period % (unit_seconds(unit) * USEC_PER_SEC) != 0) {
        unit--;
    }
    rule->hours = unit <= UNIT_HOUR ? ALL_HOURS : 1;
    rule->minutes = unit <= UNIT_MINUTE ? ALL_SIXTY : 1;
    rule->seconds = unit == UNIT_SECOND ? ALL_SIXTY : 1;
    source->stride = (Stride){.step = period / USEC_PER_SEC / unit_seconds(unit),
                              .unit = unit,
                              .anchor = ANCHOR_NONE,
                              .runs_on = true};
    source->extras = (Extras){.strides = &source->stride, .stride_count = 1};
    source->filter.start = (Bound){.pattern = rule_daily(), .cycle = UNIT_FOREVER, .present = true};
    bound_prepare(&source->filter.start);
    source->calendar.filter = &source->filter;
    return source->stride.step <= INT32_MAX || error_set(error, "such a long step");
}

/* Only a schedule of one rule has ticks. */
static bool set_ticks_apart(Source *source, Error *error) {
    Rule minute = source->calendar.rules[0];
    minute.hours = 1;
    minute.minutes = 1;
    uint64_t seconds = 0;
    bool whole = true;
    for (Usec time = 0; (time = times_first(&minute, time)) < USEC_PER_MINUTE; time++) {
        if (time % USEC_PER_MSEC != 0) {
            return error_set(error, "fractions of a millisecond");
        }
        ARRAY_PUSH(&source->milliseconds, (int)(time / USEC_PER_MSEC));
        seconds |= bit_of((int)(time / USEC_PER_SEC));
        whole = whole && time % USEC_PER_SEC == 0;
    }
    if (whole) {
        source->rule = source->calendar.rules[0];
        source->extras = *source->rule.extras;
        source->extras.tick_count = 0;
        source->rule.extras = &source->extras;
        source->rule.seconds = seconds;
        source->calendar.rules = &source->rule;
        source->milliseconds.count = 0;
    }
    return true;
}

/* Fails for a schedule that cannot be rewritten. The error names the feature that prevents it. */
static bool source_begin(Source *source, const Schedule *schedule, Error *error) {
    *source = (Source){.original = schedule, .calendar = *schedule};
    if (schedule->kind == SCHEDULE_AT_BOOT) {
        return error_set(error, "a run at each boot");
    }
    if (schedule->kind == SCHEDULE_EVERY && !put_on_calendar(source, schedule->period, error)) {
        return false;
    }
    for (size_t r = 0; r < schedule->rule_count; r++) {
        const Rule *rule = &schedule->rules[r];
        for (size_t i = 0; i < rule->span_count; i++) {
            if (rule->spans[i].length > 0) {
                return error_set(error, rule->spans[i].random ? "a random time within a window"
                                                              : "a window in which to run");
            }
        }
    }
    return source->calendar.rule_count == 0 ||
           rule_extras(source->calendar.rules)->tick_count == 0 || set_ticks_apart(source, error);
}

static void source_end(Source *source) {
    free(source->milliseconds.items);
}

/* Future changes of a zone's offset, and how other schedulers behave at them. */

typedef struct ClockChange {
    Instant at;
    Usec shift;  /* above 0 for a gap */
    Usec offset; /* from then on */
} ClockChange;

#define LOOK_AHEAD (USEC_PER_DAY * 366 * YEARS_WITH_EVERY_KIND)

/* Advances to the next change after `change->at`. It looks far enough past `now` to cover every
 * kind of year. */
static bool clock_change_next(const Zone *zone, Instant now, ClockChange *change) {
    ZonePeriod period = zone_period(zone, change->at);
    while (period.until < MIN(now + LOOK_AHEAD, INSTANT_MAX - 2 * USEC_PER_DAY)) {
        const ZonePeriod next = zone_period(zone, period.until);
        if (next.offset != period.offset) {
            *change = (ClockChange){period.until, next.offset - period.offset, next.offset};
            return true;
        }
        period = next;
    }
    return false;
}

/* Whether the zones show the same time from `now` on. If `period` is not 0, they may differ by a
 * multiple of it. */
static bool clocks_agree(const Zone *a, const Zone *b, Instant now, Usec period) {
    for (Instant at = now; at < MIN(now + LOOK_AHEAD, INSTANT_MAX);) {
        const ZonePeriod of_a = zone_period(a, at);
        const ZonePeriod of_b = zone_period(b, at);
        const Usec difference = of_a.offset - of_b.offset;
        if ((period != 0 ? difference % period : difference) != 0) {
            return false;
        }
        at = MIN(of_a.until, of_b.until);
    }
    return true;
}

static char *word_warning(const Zone *zone, WallTime time, const char *change, const char *ours,
                          const char *theirs) {
    AUTO_BUFFER when = {0};
    english_time(&when, time % USEC_PER_DAY);
    buffer_add(&when, " on ");
    english_date(&when, civil_date((int)(time / USEC_PER_DAY)));
    return text_format("the clocks of %s %s %s: polycron runs that event %s, but %s",
                       zone_name(zone), change, when.data, ours, theirs);
}

/* A warning if the target's own scheduler would behave differently at the first gap (with `at_gap`)
 * or repeated hour that affects the schedule. NULL if it would not. */
static char *clock_change_warning(const Schedule *schedule, const Zone *zone, Instant now,
                                  const Target *target, bool at_gap) {
    for (ClockChange change = {.at = now}; clock_change_next(zone, now, &change);) {
        const WallTime from = change.at + change.offset - MAX(change.shift, 0);
        const WallTime until = from + llabs(change.shift);
        const int day = (int)(from / USEC_PER_DAY);
        const WallTime event = wall_first(schedule, from, day + 1).start;
        if ((change.shift > 0) != at_gap || event >= until) {
            continue;
        }
        const bool all_day = wall_is_round_the_clock(schedule, day);
        const char *theirs = all_day ? target->second_pass : target->in_repeat;
        if (at_gap && !all_day) {
            return word_warning(zone, event, "skip", "right after the change", target->in_gap);
        }
        if (!at_gap && theirs != NULL) {
            return word_warning(zone, event, "repeat", all_day ? "both times" : "the first time",
                                theirs);
        }
    }
    return NULL;
}

/* Verification: parse the result again, and compare its events with the source's. */

enum { EVENTS_COMPARED = 64 };

static bool refuse_day(Error *error, const char *what, int day) {
    AUTO_BUFFER date = {0};
    english_date(&date, civil_date(day));
    return error_set(error, "%s on %s", what, date.data);
}

static bool has(const uint64_t *fingerprints, size_t count, uint64_t fingerprint) {
    while (count > 0 && fingerprints[count - 1] != fingerprint) {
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
    AUTO_FREE uint64_t *fingerprints = memory_new(YEAR_MAX - YEAR_MIN + 1, sizeof *fingerprints);
    size_t seen = 0;
    for (int year = YEAR_MIN; year <= YEAR_MAX; year++) {
        uint64_t fingerprint = recurrence_fingerprint(year);
        for (size_t i = 0; i <= count; i++) {
            fingerprint = recurrence_fingerprint_add(fingerprint, all[i], year);
        }
        if (has(fingerprints, seen, fingerprint)) {
            continue;
        }
        fingerprints[seen++] = fingerprint;
        for (int day = year_first_day(year); day < year_first_day(year + 1); day++) {
            const int times = day_table_day(wanted, day);
            if (times == TOO_MANY_TIMES || times != day_table_day(given, day)) {
                return refuse_day(error, "the schedule's events", day);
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

/* Several fixed-time texts can together fire round the clock, which changes their behaviour at a
 * clock change. */
static bool same_in_zone(const Timetable *a, const Timetable *b, const Zone *zone, Instant now,
                         Error *error) {
    for (ClockChange change = {.at = now}; clock_change_next(zone, now, &change);) {
        const Usec reach = llabs(change.shift);
        for (Instant after = change.at - reach - 1; after != INSTANT_NEVER;) {
            after = common_next(a, b, after, change.at + reach);
            if (after == INSTANT_NONE) {
                refuse_day(error, "the schedule's events when the clocks change",
                           zone_day(zone, change.at));
                return error_hint(
                    error, "it can be converted for a zone with no daylight saving: try --tz UTC");
            }
            after += after != INSTANT_NEVER ? USEC_PER_MINUTE - after % USEC_PER_MINUTE - 1 : 0;
        }
    }
    Instant after = now;
    for (int i = 0; i < EVENTS_COMPARED && after != INSTANT_NEVER; i++) {
        after = common_next(a, b, after, INSTANT_MAX);
        if (after == INSTANT_NONE) {
            return error_set(error, "the schedule's times in the zone %s", zone_name(zone));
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
               (same_milliseconds(source, &answers[i]) ||
                error_set(error, "these fractions of a second"));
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

/* Compares every wall-clock second of every kind of year, then the next few events, and the events
 * around future clock changes. The error names what differs. */
static bool check_texts(const Source *source, char *const *texts, size_t count, Syntax syntax,
                        const SyntaxOptions *options, Error *error) {
    SyntaxOptions pinned = *options;
    pinned.syntax = syntax;
    AUTO_FREE Reading *readings = memory_new(count, sizeof *readings);
    AUTO_FREE const Schedule **schedules = memory_new(count, sizeof(Schedule *));
    bool same = true;
    for (size_t i = 0; same && i < count; i++) {
        Error cause;
        same = syntax_read(texts[i], &pinned, &readings[i], &cause) ||
               error_set(error, "this schedule within its limits: %s", cause.message);
        schedules[i] = readings[i].schedule;
    }
    same = same && check_schedules(source, schedules, count, options, error);
    for (size_t i = 0; i < count; i++) {
        reading_free(&readings[i]);
    }
    return same;
}

/* The conversion itself. */

const Syntax CONVERT_TARGETS[] = {SYNTAX_SYSTEMD, SYNTAX_CRON,    SYNTAX_QUARTZ, SYNTAX_AWS,
                                  SYNTAX_SNAP,    SYNTAX_KRONTAB, SYNTAX_RETIME};
const size_t CONVERT_TARGET_COUNT = COUNT_OF(CONVERT_TARGETS);

typedef struct Converter {
    const Source *source;
    Syntax syntax;
    const Target *target;
    const SyntaxOptions *options;
    const Zone *job_zone;
    Piece common;
    Usec offset;
    char zone[32];
    Conversion *conversion;
} Converter;

static void warn(Conversion *conversion, char *warning) {
    if (warning != NULL) {
        ARRAY_PUSH(&conversion->warnings, warning);
    }
}

/* systemd takes tzdata names, in which Etc/GMT-2 is two hours ahead of UTC. */
static bool mark_zone(Converter *converter, const Zone *zone) {
    const Instant now = converter->options->now;
    const bool is_fixed = !clock_change_next(zone, now, &(ClockChange){.at = now});
    converter->offset = zone_period(zone, now).offset;
    const int hours = (int)(converter->offset / USEC_PER_HOUR);
    const bool is_offset = text_starts_with(zone_name(zone), "UTC") && converter->offset != 0;
    if (converter->target->zone_mark == ZONE_BY_NAME && !is_offset) {
        converter->common.zone = zone_name(zone);
    } else if (converter->target->zone_mark == ZONE_BY_NAME &&
               converter->offset % USEC_PER_HOUR == 0 && hours >= -12 && hours <= 14) {
        snprintf(converter->zone, sizeof converter->zone, "Etc/GMT%+d", -hours);
        converter->common.zone = converter->zone;
    } else if (converter->target->zone_mark == ZONE_BY_OFFSET && is_fixed) {
        converter->common.offset = &converter->offset;
    }
    return converter->common.zone != NULL || converter->common.offset != NULL;
}

static bool choose_zone(Converter *converter, Error *error) {
    const Schedule *original = converter->source->original;
    const Zone *own = converter->source->calendar.zone;
    const Zone *wanted = own != NULL ? own : converter->job_zone;
    const bool in_utc = converter->syntax == SYNTAX_AWS && !converter->options->job.has_timezone;
    const Zone *unmarked = in_utc ? zone_utc() : converter->job_zone;
    const bool is_span = original->kind == SCHEDULE_EVERY;
    const Usec period = is_span && USEC_PER_HOUR % original->period == 0 ? original->period : 0;
    const bool agree = clocks_agree(wanted, unmarked, converter->options->now, period);
    if (own != NULL && !(is_span && agree) && mark_zone(converter, own)) {
        return true;
    }
    if (!agree && is_span) {
        error_set(error, "a step of elapsed time in the zone %s", zone_name(unmarked));
        return error_hint(error, "the step follows the clock of UTC: try --tz UTC");
    }
    if (!agree) {
        error_set(error, "the zone %s", zone_name(wanted));
        return error_hint(error, "if it will run in that zone, say so with --tz");
    }
    const bool is_aws = converter->syntax == SYNTAX_AWS;
    if (is_aws ? !clocks_agree(unmarked, zone_utc(), converter->options->now, period)
               : own != NULL && !is_span) {
        warn(converter->conversion,
             text_format("the result has no time zone, so it must be run in %s",
                         zone_name(unmarked)));
    }
    return true;
}

static bool check(const Converter *converter, const Texts *texts, Error *error) {
    return check_texts(converter->source, texts->items, texts->count, converter->syntax,
                       converter->options, error);
}

/* retime has bounds, exclusions and continuous strides, so it may express the rules unchanged. */
static bool write_with_filter(const Converter *converter, Texts *texts) {
    const Schedule *schedule = &converter->source->calendar;
    if (converter->syntax != SYNTAX_RETIME || schedule->filter == NULL ||
        schedule->rule_count > MOST_EXPRESSIONS) {
        return false;
    }
    for (size_t i = 0; i < schedule->rule_count; i++) {
        AUTO_BUFFER text = {0};
        if (!retime_write(&text,
                          &(Piece){.rule = schedule->rules[i], .filter = schedule->filter})) {
            return false;
        }
        ARRAY_PUSH(texts, buffer_take(&text));
    }
    return true;
}

static bool write_rate(Converter *converter, Texts *texts, Error *error) {
    const Usec seconds = converter->source->original->period / USEC_PER_SEC;
    Unit unit = UNIT_DAY;
    while (seconds % unit_seconds(unit) != 0) {
        unit--;
    }
    Buffer text = {0};
    buffer_add(&text, "rate(");
    english_amount(&text, seconds / unit_seconds(unit), english_unit(unit));
    buffer_add_char(&text, ')');
    ARRAY_PUSH(texts, buffer_take(&text));
    warn(converter->conversion,
         text_copy(
             "EventBridge counts a rate from when the schedule starts, and polycron from 1970"));
    return check(converter, texts, error);
}

static size_t cost_of(const Texts *texts) {
    size_t cost = 0;
    for (size_t i = 0; i < texts->count; i++) {
        cost += SCHEDULE_TEXT_LIMIT + strlen(texts->items[i]);
    }
    return cost;
}

static bool write_texts(Converter *converter, Texts *texts, Error *error) {
    const Source *source = converter->source;
    if (source->milliseconds.count > 0 && converter->target->resolution != RESOLUTION_MILLISECOND) {
        return error_set(error, "fractions of a second");
    }
    if (converter->syntax == SYNTAX_AWS && source->original->kind == SCHEDULE_EVERY &&
        source->original->period % USEC_PER_MINUTE == 0) {
        return write_rate(converter, texts, error);
    }
    if (!choose_zone(converter, error)) {
        return false;
    }
    bool overlapping = false;
    const bool written = parts_write(&source->calendar, converter->target, &converter->common,
                                     texts, &overlapping, error) &&
                         check(converter, texts, error);
    CLEANUP(texts_free) Texts whole = {0};
    Error ignored;
    if (write_with_filter(converter, &whole) && (!written || cost_of(&whole) < cost_of(texts)) &&
        check(converter, &whole, &ignored)) {
        texts_free(texts);
        *texts = whole;
        whole = (Texts){0};
        return true;
    }
    if (written && overlapping && !converter->target->merges) {
        warn(converter->conversion,
             text_copy("some events are in more than one of these: polycron starts them once, but "
                       "separate triggers would each start them"));
    }
    return written;
}

/* If the target is the source's own syntax, the source text is an answer. It is returned as typed
 * if that is clean and shorter than the normal form. cron is excluded, because the result must be
 * the portable five fields. */
static char *own_text(const char *text, const Reading *reading, Syntax target) {
    if (reading->syntax != target || target == SYNTAX_CRON) {
        return NULL;
    }
    bool as_typed = reading->caution == NULL && *text != ' ' && strstr(text, "  ") == NULL;
    for (const char *c = text; *c != '\0'; c++) {
        as_typed = as_typed && *c >= ' ' && *c <= '~';
    }
    Syntax named;
    Error ignored;
    syntax_take_prefix(&text, &named, &ignored);
    return text_copy(as_typed && strlen(text) < strlen(reading->normalized) ? text
                                                                            : reading->normalized);
}

bool convert(const char *text, const Reading *reading, Syntax target, const SyntaxOptions *options,
             Conversion *conversion, Error *error) {
    *conversion = (Conversion){0};
    CLEANUP(source_end) Source source;
    Error unsupported;
    const bool on_calendar = source_begin(&source, reading->schedule, &unsupported);
    Converter converter = {
        .source = &source,
        .syntax = target,
        .target = target_of(target),
        .options = options,
        .job_zone = options->job.zone != NULL ? options->job.zone : zone_utc(),
        .common = {.milliseconds = source.milliseconds.count > 0 ? source.milliseconds.items : NULL,
                   .millisecond_count = source.milliseconds.count},
        .conversion = conversion};
    Texts texts = {0};
    const bool written = on_calendar && write_texts(&converter, &texts, &unsupported);
    char *own = !written || texts.count > 1 ? own_text(text, reading, target) : NULL;
    if (!written || own != NULL) {
        texts_free(&texts);
        conversion_free(conversion);
    }
    if (own != NULL) {
        ARRAY_PUSH(&texts, own);
    } else if (!written) {
        error_set(error, "%s cannot express %s", syntax_name(target), unsupported.message);
        return error_hint(error, "%s", unsupported.hint);
    }
    conversion->schedules = texts;
    const bool is_rate = texts.count == 1 && text_starts_with(texts.items[0], "rate(");
    const Zone *zone = source.calendar.zone;
    if (zone == NULL || (reading->schedule->kind == SCHEDULE_EVERY &&
                         converter.common.zone == NULL && converter.common.offset == NULL)) {
        zone = converter.job_zone;
    }
    for (int at_gap = 1; at_gap >= 0 && !is_rate; at_gap--) {
        warn(conversion,
             clock_change_warning(&source.calendar, zone, options->now, converter.target, at_gap));
    }
    return true;
}

void conversion_free(Conversion *conversion) {
    texts_free(&conversion->schedules);
    texts_free(&conversion->warnings);
}
