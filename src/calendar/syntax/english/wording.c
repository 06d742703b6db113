#include "calendar/syntax/english/wording.h"

#include <string.h>

#include "base/text.h"
#include "calendar/describe/describe.h"

enum { LAST_MINUTE = 59 * 60 };

static void add_second(Buffer *out, int second) {
    english_time(out, second % SECONDS_PER_DAY * USEC_PER_SEC);
}

/* "16:59" is read as the end of that minute. */
static void add_range(Buffer *out, Range range) {
    const int in_hour = range.last % SECONDS_PER_HOUR;
    buffer_add(out, "from ");
    add_second(out, range.first);
    buffer_add(out, " to ");
    add_second(out, in_hour == LAST_MINUTE + 59 ? range.last - 59 : range.last);
    buffer_add(out, in_hour == LAST_MINUTE ? ":00" : "");
}

static void add_past(Buffer *out, uint64_t past, bool hourly) {
    if (past == 1) {
        buffer_add(out, hourly ? "every hour on the hour" : "on the hour");
        return;
    }
    buffer_add(out, "at ");
    size_t index = 0;
    for (uint64_t rest = past; rest != 0; rest &= rest - 1) {
        english_separator(out, index++, (size_t)bits_count(past), " and ");
        english_number(out, bits_first(rest));
    }
    buffer_add(out, past == 2 ? " minute past " : " minutes past ");
    buffer_add(out, hourly ? "every hour" : "the hour");
}

/* True as for describe_times. */
static bool add_times(Buffer *out, const Clause *clause) {
    const int64_t step = clause->pace.step;
    if (step == 0 && clause->past == 0) {
        buffer_add(out, "at ");
        for (size_t i = 0; i < MAX(clause->times.count, 1); i++) {
            english_separator(out, i, clause->times.count, " and ");
            add_second(out, clause->times.items[i].first);
        }
        return true;
    }
    const bool hourly = clause->past != 0 && step <= SECONDS_PER_HOUR;
    if (!hourly) {
        english_period(out, step * USEC_PER_SEC);
    }
    if (clause->past != 0) {
        buffer_add(out, hourly ? "" : " ");
        add_past(out, clause->past, hourly);
    }
    for (size_t i = 0; i < clause->ranges.count; i++) {
        buffer_add(out, i == 0 ? " " : " and ");
        add_range(out, clause->ranges.items[i]);
    }
    if (clause->ranges.count == 0 && step != 0 && SECONDS_PER_HOUR % step != 0) {
        buffer_add(out, " from midnight");
    }
    return false;
}

static bool has_every_day(const Term *term) {
    return term_is_weekly(term) && term->weekdays == ALL_WEEKDAYS;
}

static bool is_always(const Term *term) {
    return has_every_day(term) && term->months == ALL_MONTHS && term->year == 0;
}

/* With "on" where that is wanted. A `month_step` above 1 is said in place of "each month"; the
 * result is whether it was. */
static bool add_term(Buffer *out, const Term *term, int month_step) {
    static const char EACH_MONTH[] = "each month";
    Extras extras;
    Ordinal ordinal;
    const Rule rule = term_rule(term, &extras, &ordinal);
    AUTO_BUFFER days = {0};
    describe_days(&days, &rule);
    buffer_add(&days, is_always(term) ? " of each month" : "");
    buffer_add(out, text_starts_with(days.data, "every day") ? "" : "on ");
    const char *each =
        month_step > 1 && term->months == ALL_MONTHS ? strstr(days.data, EACH_MONTH) : NULL;
    buffer_append(out, days.data, each != NULL ? (size_t)(each - days.data) : days.length);
    if (each != NULL) {
        buffer_add(out, "every ");
        english_nth(out, month_step);
        buffer_add(out, each + strlen("each"));
    }
    if (term->year != 0) {
        const bool ends_with_month =
            bits_are_one(term->months) &&
            (term_is_weekly(term) || term->places != 0 || term->weekdays == ALL_WEEKDAYS);
        buffer_add(out, ends_with_month ? " " : " in ");
        english_number(out, term->year);
    }
    return each != NULL;
}

/* What stands before the term at `index`, after the first. */
static const char *joint_before(const Terms *terms, size_t index) {
    const Term *previous = &terms->items[index - 1];
    const bool has_comma =
        previous->places == 0 && !term_is_weekly(previous) && previous->weekdays != ALL_WEEKDAYS;
    return has_comma ? ", and " : " and ";
}

/* Returns whether it said the step of months. */
static bool add_days(Buffer *out, const Terms *days, int month_step) {
    bool told = false;
    for (size_t i = 0; i < days->count; i++) {
        AUTO_BUFFER term = {0};
        told = add_term(&term, &days->items[i], month_step) || told;
        const bool is_range = i == 0 && text_starts_with(term.data, "on Monday to Friday");
        buffer_add(out, is_range ? "," : i > 0 ? joint_before(days, i) : " ");
        buffer_add(out, term.data + (is_range ? strlen("on") : 0));
    }
    return told;
}

static void add_clause(Buffer *out, const Clause *clause) {
    const Repeat *repeat = &clause->pace.repeat;
    const bool certain_times = add_times(out, clause);
    const bool daily = clause->days.count == 1 && is_always(clause->days.items) &&
                       (repeat->count <= 1 || repeat->unit == UNIT_DAY);
    if (daily && repeat->count <= 1) {
        buffer_add(out, certain_times ? " every day" : "");
    }
    const bool told =
        !daily && add_days(out, &clause->days, repeat->unit == UNIT_MONTH ? repeat->count : 1);
    if (repeat->count > 1 && !told) {
        buffer_add(out, daily && certain_times ? " " : ", ");
        english_every(out, repeat->count, english_unit(repeat->unit));
    }
}

static void add_exception(Buffer *out, const Sentence *sentence) {
    const Terms *days = &sentence->excepted_days;
    for (size_t i = 0; i < days->count; i++) {
        AUTO_BUFFER term = {0};
        add_term(&term, &days->items[i], 1);
        buffer_add(out, i > 0 ? joint_before(days, i) : ", except ");
        const bool whole_months = text_starts_with(term.data, "every day in ");
        buffer_add(out, term.data + (whole_months ? strlen("every day ") : 0));
    }
    for (size_t i = 0; i < sentence->excepted_times.count; i++) {
        const Range range = sentence->excepted_times.items[i];
        buffer_add(out, days->count + i > 0 ? " and " : ", except ");
        if (range.first == range.last) {
            buffer_add(out, "at ");
            add_second(out, range.first);
        } else {
            add_range(out, range);
        }
    }
}

void english_write(Buffer *out, const Sentence *sentence) {
    const size_t start = out->length;
    for (size_t i = 0; i < sentence->clause_count; i++) {
        buffer_add(out, i > 0 ? "; also " : "");
        add_clause(out, &sentence->clauses[i]);
    }
    const bool narrowed = was_said(sentence->start_said) || was_said(sentence->end_said) ||
                          was_said(sentence->exception_said);
    buffer_add(out, narrowed && sentence->clause_count > 1 ? "; in each case" : "");
    if (was_said(sentence->start_said)) {
        buffer_add(out, ", starting ");
        english_date(out, civil_date(sentence->first_day));
    }
    if (was_said(sentence->end_said)) {
        buffer_add(out, ", up to and including ");
        english_date(out, civil_date(sentence->last_day));
    }
    add_exception(out, sentence);
    if (sentence->zone != NULL) {
        buffer_printf(out, " (%s)", zone_name(sentence->zone));
    }
    describe_step_as_on_clock(out, start);
}
