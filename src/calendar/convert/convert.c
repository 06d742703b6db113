#include "calendar/convert/convert.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "calendar/convert/check.h"
#include "calendar/convert/clock_changes.h"
#include "calendar/convert/cover.h"
#include "calendar/describe/words.h"
#include "calendar/schedule/cycle.h"
#include "calendar/syntax/table.h"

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

/* systemd has tzdata's names, among which Etc/GMT-2 is two hours ahead of UTC. */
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

static bool settle_zone(Converter *converter, Error *error) {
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
             text_format("the text names no zone: it must be run in %s", zone_name(unmarked)));
    }
    return true;
}

static bool check(const Converter *converter, const Texts *texts, Error *error) {
    return check_texts(converter->source, texts->items, texts->count, converter->syntax,
                       converter->options, error);
}

/* retime has bounds, exclusions and steps that run on, so it may take the rules as they are. */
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
    if (source->milliseconds.count > 0 && converter->target->grain != GRAIN_MILLISECOND) {
        return error_set(error, "fractions of a second");
    }
    if (converter->syntax == SYNTAX_AWS && source->original->kind == SCHEDULE_EVERY &&
        source->original->period % USEC_PER_MINUTE == 0) {
        return write_rate(converter, texts, error);
    }
    if (!settle_zone(converter, error)) {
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

/* What a syntax has read, it can say: as it was typed, if that is plain and shorter than the normal
 * form. Not so cron, of which only the five fields are wanted. */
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
    Error lack;
    const bool on_calendar = source_begin(&source, reading->schedule, &lack);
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
    const bool written = on_calendar && write_texts(&converter, &texts, &lack);
    char *own = !written || texts.count > 1 ? own_text(text, reading, target) : NULL;
    if (!written || own != NULL) {
        texts_free(&texts);
        conversion_free(conversion);
    }
    if (own != NULL) {
        ARRAY_PUSH(&texts, own);
    } else if (!written) {
        error_set(error, "%s cannot express %s", syntax_name(target), lack.message);
        return error_hint(error, "%s", lack.hint);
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
