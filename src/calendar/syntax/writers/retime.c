#include "calendar/schedule/recurrence.h"
#include "calendar/syntax/writers/list.h"
#include "calendar/syntax/writers/writers.h"

static const char *const WEEKDAYS[] = {"M", "Tu", "W", "Th", "F", "Sa", "Su"};

typedef struct Pattern {
    Buffer *out;
    const Rule *rule;
    const Stride *stride; /* that runs on from the start; or NULL */
    ListStyle style;
} Pattern;

static void add_blank(Buffer *out, size_t start) {
    buffer_add(out, out->length > start ? " " : "");
}

/* False if the field has a stride and values too. */
static bool add_field(const Pattern *pattern, Unit unit, uint64_t bits, int least, int most) {
    if (pattern->stride != NULL && pattern->stride->unit == unit) {
        buffer_printf(pattern->out, "+[%d]", (int)pattern->stride->step);
        return bits == bits_below(most - least + 1);
    }
    ListStyle style = pattern->style;
    style.digits = unit < UNIT_HOUR && bits_are_one(bits) ? 2 : 1;
    list_write_bits(pattern->out, bits, least, most, &style);
    return true;
}

static bool add_date(const Pattern *pattern) {
    const Rule *rule = pattern->rule;
    Buffer *out = pattern->out;
    if (!rule_has_all_years(rule)) {
        list_write_years(out, rule, &pattern->style);
        buffer_add_char(out, '/');
    }
    bool written = add_field(pattern, UNIT_MONTH, rule->months, 1, 12);
    buffer_add_char(out, '/');
    written = add_field(pattern, UNIT_DAY, rule->days, 1, 31) && written;
    if (rule->last_days != 0) {
        buffer_printf(out, "%s-%d", rule->days != 0 ? "," : "", 32 - bits_first(rule->last_days));
    }
    return written;
}

static void add_ordinal(Buffer *out, const Ordinal *ordinal) {
    if (ordinal->weekdays == (bit_of(0) | bit_of(6))) {
        buffer_add(out, "SS");
    } else {
        list_write_weekdays(out, ordinal->weekdays, "-", WEEKDAYS);
    }
    buffer_add(out, ordinal->from_end ? "-[" : "+[");
    for (uint32_t rest = ordinal->places; rest != 0; rest &= rest - 1) {
        buffer_printf(out, "%d%c", bits_first(rest) + 1, bits_are_one(rest) ? ']' : ',');
    }
}

static bool add_days(const Pattern *pattern) {
    const Rule *rule = pattern->rule;
    const Extras *extras = rule_extras(rule);
    Buffer *out = pattern->out;
    const size_t start = out->length;
    if (rule->day_or_weekday || (extras->nearest_days | extras->nearest_last_days) != 0 ||
        extras->weeks != 0 || extras->days_negated || extras->weekdays_negated) {
        return false;
    }
    const bool has_date = rule->days != ALL_DAYS || rule->months != ALL_MONTHS ||
                          !rule_has_all_years(rule) ||
                          (pattern->stride != NULL && pattern->stride->unit >= UNIT_DAY);
    if (has_date && !add_date(pattern)) {
        return false;
    }
    if (rule->weekdays != ALL_WEEKDAYS) {
        add_blank(out, start);
        list_write_weekdays(out, rule->weekdays, "-", WEEKDAYS);
        for (size_t i = 0; i < extras->ordinal_count; i++) {
            buffer_add(out, i > 0 || rule->weekdays != 0 ? "," : "");
            add_ordinal(out, &extras->ordinals[i]);
        }
    }
    return true;
}

static bool add_time(const Pattern *pattern) {
    const Rule *rule = pattern->rule;
    bool written = add_field(pattern, UNIT_HOUR, rule->hours, 0, 23);
    buffer_add_char(pattern->out, ':');
    written = add_field(pattern, UNIT_MINUTE, rule->minutes, 0, 59) && written;
    if (rule->seconds != 1) {
        buffer_add_char(pattern->out, ':');
        written = add_field(pattern, UNIT_SECOND, rule->seconds, 0, 59) && written;
    }
    return written;
}

static bool add_bound(Buffer *out, const char *mark, WallSecond midnight, int days_later) {
    const Date date = civil_date((int)(midnight / SECONDS_PER_DAY) + days_later);
    buffer_printf(out, " %s%d/%d/%d", mark, date.year, date.month, date.day);
    return midnight % SECONDS_PER_DAY == 0;
}

static bool is_date(const Bound *bound) {
    return !bound->present || (bound->cycle == UNIT_FOREVER && bound->offset != WALL_NEVER);
}

/* "-N" is the last N days: how many of them are not wanted, or -1 if those are not the very last.
 */
static int unwanted_last_days(const Rule *rule) {
    if (rule->last_days == 0) {
        return 0;
    }
    const int latest = bits_last(rule->last_days);
    const bool is_run = bits_run_end(rule->last_days, bits_first(rule->last_days)) == latest;
    return is_run && (latest == 31 || rule->days == 0) ? 31 - latest : -1;
}

/* Only dates as bounds, and whole days as exclusions. */
static bool add_filter(const Pattern *pattern, const Filter *filter) {
    Buffer *out = pattern->out;
    if (!is_date(&filter->start) || !is_date(&filter->end) || filter->timed_exclusion_count > 0) {
        return false;
    }
    /* A count from a weekday is one from the first such day. */
    const int opening = civil_weekday((int)(bounds_from(filter) / SECONDS_PER_DAY));
    const bool anchored = pattern->stride != NULL && pattern->stride->anchor != ANCHOR_NONE;
    const int wait = anchored ? (int)floor_mod(pattern->stride->anchor - opening, 7) : 0;
    bool written = (!filter->start.present || add_bound(out, ">=", bounds_from(filter), wait)) &&
                   (!filter->end.present || add_bound(out, "<=", bounds_until(filter), -1));
    for (size_t i = 0; written && i < filter->exclusion_count; i++) {
        const Pattern exclusion = {out, &filter->exclusions[i], NULL, pattern->style};
        buffer_add(out, " ! ");
        written = rule_extras(exclusion.rule)->stride_count == 0 &&
                  unwanted_last_days(exclusion.rule) == 0 && add_days(&exclusion);
    }
    return written;
}

bool retime_write(Buffer *out, const Piece *piece) {
    const Extras *extras = rule_extras(&piece->rule);
    /* Under a start bound, a step with no end would run on. */
    const bool has_start = piece->filter != NULL && piece->filter->start.present;
    const Pattern pattern = {out, &piece->rule, extras->stride_count > 0 ? extras->strides : NULL,
                             .style = {.range = "-",
                                       .step = "+[",
                                       .step_end = "]",
                                       .open_steps = has_start ? OPEN_NEVER : OPEN_ALWAYS,
                                       .bounded_steps = true}};
    const Stride *stride = pattern.stride;
    if (stride != NULL && (extras->stride_count > 1 || !stride->runs_on || stride->negated ||
                           (stride->anchor != ANCHOR_NONE && stride->cycle != UNIT_WEEK))) {
        return false;
    }
    const size_t start = out->length;
    const int unwanted = unwanted_last_days(&piece->rule);
    if (unwanted < 0 || !add_days(&pattern)) {
        return false;
    }
    add_blank(out, start);
    if (!add_time(&pattern) || (piece->filter != NULL && !add_filter(&pattern, piece->filter))) {
        return false;
    }
    if (unwanted > 0) {
        buffer_printf(out, " ! */-%d", unwanted);
    }
    return true;
}
