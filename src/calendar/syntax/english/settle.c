#include "calendar/syntax/english/settle.h"

#include <string.h>

#include "calendar/schedule/recurrence.h"
#include "calendar/schedule/rule.h"
#include "calendar/syntax/english/days.h"
#include "calendar/syntax/english/times.h"

enum { LONGEST_PERIOD_IN_DAYS = 36600, NOON = 12 * SECONDS_PER_HOUR };

/* The day that many days, weeks, months or years later. From a day that the month reached does not
 * have, it is the 1st of the next. */
static int day_after(int day, const Repeat *length) {
    if (length->unit <= UNIT_WEEK) {
        return day + length->count * (length->unit == UNIT_WEEK ? 7 : 1);
    }
    const Date date = civil_date(day);
    const int index =
        date.year * 12 + date.month - 1 + length->count * (length->unit == UNIT_YEAR ? 12 : 1);
    const Month month = month_of(MIN(index / 12, YEAR_NEVER), index % 12 + 1);
    return month.first_day + MIN(date.day - 1, month.length);
}

bool english_resolve_end(Cursor *in, Sentence *sentence) {
    if (sentence->first_day > DAY_MAX) {
        return cursor_refuse_span(in, sentence->start_source, "matches no day");
    }
    const bool has_length = is_given(sentence->length.source);
    if ((has_length || sentence->event_count > 0) && !is_given(sentence->start_source)) {
        return cursor_refuse_span(in, sentence->end_source,
                                  "needs a day to count from: add \"starting DATE\"");
    }
    if (has_length) {
        sentence->last_day = MIN(day_after(sentence->first_day, &sentence->length) - 1, DAY_MAX);
    }
    return !is_given(sentence->end_source) || sentence->last_day >= sentence->first_day ||
           cursor_refuse_span(in, sentence->end_source, "is before the start");
}

static bool resolve_period(Cursor *in, Sentence *sentence, const Repetition *repetition) {
    const bool of_days =
        repetition->repeat.unit == UNIT_DAY || repetition->repeat.unit == UNIT_WEEK;
    const int64_t seconds = of_days
                                ? repetition->repeat.count * unit_seconds(repetition->repeat.unit)
                                : repetition->step;
    if (sentence->phrase_count != 1 || seconds == 0) {
        return cursor_refuse_span(in, sentence->elapsed_source,
                                  "works only with an interval that has no days or times");
    }
    if (seconds > (int64_t)LONGEST_PERIOD_IN_DAYS * SECONDS_PER_DAY) {
        return cursor_refuse_span(in, sentence->clauses[0].source, "has too long a step");
    }
    sentence->period = seconds * USEC_PER_SEC;
    return true;
}

static bool check_step(Cursor *in, const Sentence *sentence, const Clause *clause) {
    const Repetition *repetition = &clause->repetition;
    if (repetition->step >= SECONDS_PER_DAY) {
        cursor_refuse_span(in, repetition->step_source, "is too long to be counted within a day");
        return repetition->step == SECONDS_PER_DAY
                   ? cursor_propose(in, "every day")
                   : repetition->step % SECONDS_PER_DAY == 0 &&
                         cursor_propose(in, "every %d days",
                                        (int)(repetition->step / SECONDS_PER_DAY));
    }
    if (is_given(clause->past_source) && repetition->step % SECONDS_PER_HOUR != 0) {
        cursor_refuse_span(in, clause->past_source, "works only with a step of whole hours");
        in->repair.to = in->repair.from;
        return cursor_propose(in, "starting ");
    }
    if (is_given(clause->seconds_source) && repetition->step % 60 != 0) {
        return cursor_refuse_span(in, clause->seconds_source,
                                  "works only with a step of whole minutes");
    }
    if (SECONDS_PER_DAY % repetition->step != 0 && clause->ranges.count == 0 &&
        is_given(sentence->start_source)) {
        cursor_refuse_span(in, repetition->step_source,
                           "could count from the start date, or restart each day; to count from "
                           "the start date, write only the interval and set not-before");
        in->repair.from = in->repair.to;
        return cursor_propose(in, " from midnight");
    }
    return true;
}

static bool is_in_part_of_day(const Clause *clause, int second) {
    const PartOfDay *part = english_part_of_day(clause->repetition.part_of_day);
    /* Friday night at 2am is on Saturday, to some. */
    const bool unclear = bits_have(part->hours, 0) && bits_have(part->hours, 23) &&
                         clause->days.count > 0 && second < NOON;
    return bits_have(part->hours, second / SECONDS_PER_HOUR % 24) && !unclear;
}

/* "Saturday night at 11". */
static void move_into_part_of_day(Clause *clause) {
    for (size_t i = 0; i < clause->times.count; i++) {
        Range *time = &clause->times.items[i];
        if (time->may_be_pm && !is_in_part_of_day(clause, time->first) &&
            is_in_part_of_day(clause, time->first + NOON)) {
            time->first = time->last = time->first + NOON;
        }
    }
}

static bool check_part_of_day(Cursor *in, const Clause *clause) {
    const TextSpan source = clause->repetition.part_of_day_source;
    const Ranges *times = clause->times.count > 0 ? &clause->times : &clause->ranges;
    if (times->count == 0) {
        cursor_refuse_span(in, source, "does not say at what time");
        const char *example = english_part_of_day(clause->repetition.part_of_day)->example;
        const bool has_days = clause->days.count > 0 || is_given(clause->repetition.repeat.source);
        return cursor_propose(in, "%s%s %s", has_days ? "" : "every day ",
                              clause->repetition.step != 0 ? "from" : "at", example);
    }
    for (size_t i = 0; i < times->count; i++) {
        const int second = times->items[i].first;
        if (!is_in_part_of_day(clause, second)) {
            return cursor_refuse(in, times->source.from, times->source.to,
                                 "%02d:%02d cannot be combined with \"%.*s\"",
                                 second / SECONDS_PER_HOUR, second / 60 % 60,
                                 (int)(source.to - source.from), source.from);
        }
    }
    return true;
}

static bool check_frequency_of_times(Cursor *in, const Clause *clause) {
    const Repeat *frequency = &clause->repetition.frequency;
    const bool hourly = frequency->unit == UNIT_HOUR;
    const bool has_steps = clause->repetition.step != 0 || clause->past != 0;
    const int named = hourly ? bits_count(clause->past) : (int)clause->times.count;
    if (frequency->count == MAX(named, 1) && (hourly || !has_steps)) {
        return true;
    }
    if (named > 0 || has_steps) {
        return cursor_refuse_span(in, frequency->source,
                                  "does not match the number of times given");
    }
    cursor_refuse_span(in, frequency->source, "does not say at what times");
    const int whole = hourly ? 60 : 24;
    if (frequency->count == 2 && !hourly) {
        return cursor_propose(in, "every day at 9am and 9pm");
    }
    return frequency->count > 0 && whole % frequency->count == 0 &&
           cursor_propose(in, hourly ? "every %d minutes" : "every %d hours from midnight",
                          whole / frequency->count);
}

static int compare_ranges(const void *left, const void *right) {
    return ((const Range *)left)->first - ((const Range *)right)->first;
}

/* Turns "every 20 minutes starting at minute 5" into minutes 5, 25 and 45 of each hour, and
 * likewise for seconds. `unit` is the length of one of the values. */
static bool spread_steps(Cursor *in, TextSpan source, int64_t unit, uint64_t *values,
                         int64_t *step) {
    const int64_t cycle = 60 * unit;
    if (!bits_are_one(*values) || *step == 0 || *step % (*step < cycle ? unit : cycle) != 0) {
        return cursor_refuse_span(
            in, source,
            unit == 1
                ? "must be one second, with a step of under a minute or of whole minutes"
                : "must be one minute, with a step of minutes under an hour or of whole hours");
    }
    if (*step < cycle) {
        *values = bits_stepping(bits_first(*values), 59, *step / unit);
        *step = cycle;
    }
    return true;
}

static bool resolve_steps(Cursor *in, Clause *clause) {
    int64_t *step = &clause->repetition.step;
    if ((clause->seconds_start_steps &&
         !spread_steps(in, clause->seconds_source, 1, &clause->seconds, step)) ||
        (clause->past_starts_steps &&
         !spread_steps(in, clause->past_source, 60, &clause->past, step))) {
        return false;
    }
    if (clause->seconds != 0 && *step == 0 && clause->past == 0) {
        *step = 60;
    }
    return true;
}

bool english_resolve_times(Cursor *in, Sentence *sentence, Clause *clause) {
    const Repetition *repetition = &clause->repetition;
    /* Alone, "every 5 hours" means what it does in the syntax `every`. */
    if (is_given(sentence->elapsed_source) ||
        (sentence->phrase_count == 1 && repetition->step != 0 && repetition->step_counted)) {
        return resolve_period(in, sentence, repetition);
    }
    if (!resolve_steps(in, clause)) {
        return false;
    }
    if (is_given(repetition->part_of_day_source)) {
        move_into_part_of_day(clause);
    }
    qsort(clause->times.items, clause->times.count, sizeof(Range), compare_ranges);
    const bool has_steps = repetition->step != 0 || clause->past != 0;
    if (clause->times.count > 0 && has_steps) {
        cursor_refuse_span(in, clause->times.source,
                           "is a time of day, and cannot be combined with a step");
        const int second = clause->times.items[0].first;
        const TextSpan source = clause->times.source;
        const bool is_number = clause->times.count == 1 && is_digit(source.to[-1]) &&
                               memchr(source.from, ':', (size_t)(source.to - source.from)) == NULL;
        return is_number && repetition->step == SECONDS_PER_HOUR &&
               second % SECONDS_PER_HOUR == 0 && !is_given(repetition->part_of_day_source) &&
               cursor_propose(in, "at %d minutes past", second / SECONDS_PER_HOUR);
    }
    if (clause->ranges.count > 0 && (clause->open_ended ? repetition->step == 0 : !has_steps)) {
        cursor_refuse_span(in, clause->ranges.source, "does not say how often");
        in->repair.to = in->repair.from;
        return cursor_propose(in, "every hour ");
    }
    return (repetition->step == 0 || check_step(in, sentence, clause)) &&
           (!is_given(repetition->part_of_day_source) || check_part_of_day(in, clause)) &&
           (!is_given(repetition->frequency.source) || repetition->frequency.unit > UNIT_DAY ||
            check_frequency_of_times(in, clause));
}

enum { MONDAY = 1 };

/* A past date that is both a Monday and 1 January, so it suits any step and delays no event. */
#define EXAMPLE_START "2024-01-01"

static bool find_start(Cursor *in, Sentence *sentence, const Repeat *repeat) {
    Parser *parser = in->parser;
    const char *end = parser->text + strlen(parser->text);
    if (sentence->clause_count > 1) {
        return cursor_refuse_span(in, repeat->source,
                                  "must be a schedule of its own, with no other clause");
    }
    if (is_given(sentence->start_source)) {
        return true;
    }
    if (parser->options->job.start.year != 0) {
        sentence->first_day = MAX(civil_days(parser->options->job.start), 0);
        sentence->start_source = (TextSpan){end, end};
        parser_depends_on(parser, sentence->first_day);
        return true;
    }
    cursor_refuse_span(
        in, repeat->source,
        "needs a day to count from: add \"starting DATE\", or give the job a not-before");
    in->repair.from = end - (end[-1] == '.');
    in->repair.to = end;
    return cursor_propose(in, " starting " EXAMPLE_START);
}

int english_first_day(const Terms *terms, int from, bool in_any_month) {
    int first = DAY_NEVER;
    for (size_t i = 0; i < terms->count; i++) {
        Extras extras;
        Ordinal ordinal;
        Rule rule = term_rule(&terms->items[i], &extras, &ordinal);
        rule.months = in_any_month ? ALL_MONTHS : rule.months;
        const int day = dates_first(&rule, from, DAY_MAX);
        first = MIN(first, day);
    }
    return first != DAY_NEVER ? first : from;
}

/* With no days named, a week, a month or a year has the day of the start, or else its first. */
static Term usual_days(const Sentence *sentence, const Clause *clause) {
    const bool started = is_given(sentence->start_source);
    const Date start = started ? civil_date(sentence->first_day) : (Date){YEAR_MIN, 1, 1};
    const Repeat *repeat = &clause->repetition.repeat;
    Term term = term_daily();
    term.source = clause->source;
    term.has_period = true;
    if (is_given(repeat->source) && repeat->unit == UNIT_WEEK) {
        term.weekdays = (uint8_t)bit_of(started ? civil_weekday(sentence->first_day) : MONDAY);
    } else if (is_given(repeat->source) && repeat->unit > UNIT_WEEK) {
        const bool of_start = repeat->unit == UNIT_MONTH || !is_given(clause->months_source);
        term.days = (uint32_t)bit_of(of_start ? start.day - 1 : 0);
        if (repeat->unit == UNIT_YEAR && of_start) {
            term.months = (uint16_t)bit_of(start.month - 1);
        }
    }
    return term;
}

/* "Mondays from the 10th to the 20th" are weekdays still. */
static bool check_weeks(Cursor *in, const Clause *clause, const Term *term) {
    const Repeat *repeat = &clause->repetition.repeat;
    if (!is_given(repeat->source) || repeat->unit != UNIT_WEEK || term_is_weekly(term) ||
        (repeat->count > 1 && term->places == 0 && term->weekdays != ALL_WEEKDAYS)) {
        return true;
    }
    return cursor_refuse_span(in, repeat->source,
                              "works with weekdays, not with days of the month");
}

static bool check_term(Cursor *in, const Clause *clause, const Term *term) {
    const Repeat *repeat = &clause->repetition.repeat;
    const Unit unit = is_given(repeat->source) ? repeat->unit : UNIT_DAY;
    const bool has_period = term->has_period || is_given(clause->months_source);
    if (term->after_every && !has_period && unit != UNIT_MONTH) {
        cursor_refuse_span(in, term->source,
                           "could be counted within each month, or across months");
        in->repair.from = in->repair.to;
        return cursor_propose(in, " of the month");
    }
    if (!check_weeks(in, clause, term)) {
        return false;
    }
    if (unit > UNIT_WEEK && term_is_weekly(term) && !has_period) {
        cursor_refuse_span(in, term->source, "occurs several times a month: say which is meant");
        in->repair.to = in->repair.from;
        return cursor_propose(in, "the first ");
    }
    if (unit == UNIT_YEAR && repeat->count > 1 && (term->year != 0 || clause->years.count > 0)) {
        return cursor_refuse_span(in, repeat->source, "cannot be combined with one year");
    }
    return true;
}

/* Keeps only the days within the clause's run of dates. */
static bool keep_within_dates(Cursor *in, Clause *clause) {
    const Terms days = clause->days;
    clause->days.count = 0;
    for (size_t d = 0; d < clause->dates.count; d++) {
        const Term *date = &clause->dates.items[d];
        for (size_t i = 0; i < days.count; i++) {
            Term term = days.items[i];
            if (date->days != 0 && (term.places != 0 || term.last_days != 0)) {
                return cursor_refuse_span(in, date->source, "must be whole months here");
            }
            const uint32_t both = term.days & date->days;
            const bool apart = (term.days != 0 && date->days != 0 && both == 0) ||
                               (term.year != 0 && date->year != 0 && term.year != date->year);
            term.days = both != 0 ? both : term.days | date->days;
            term.months &= date->months;
            term.year = MAX(term.year, date->year);
            const bool in_steps = clause->repetition.repeat.count > 1;
            if (!apart && ((in_steps && !check_weeks(in, clause, &term)) ||
                           !english_add_term(in, &clause->days, term))) {
                return false;
            }
        }
    }
    return true;
}

static bool keep_within(Cursor *in, Clause *clause, uint16_t months) {
    const Terms days = clause->days;
    clause->days.count = 0;
    for (size_t y = 0; y < MAX(clause->years.count, 1); y++) {
        const uint16_t year = clause->years.items[y];
        for (size_t i = 0; i < days.count; i++) {
            Term term = days.items[i];
            const bool in_year = term.year == 0 || year == 0 || term.year == year;
            term.months &= months;
            term.year = MAX(term.year, year);
            if (in_year && term.months != 0 && !english_add_term(in, &clause->days, term)) {
                return false;
            }
        }
    }
    return clause->days.count > 0 || cursor_refuse_span(in, clause->source, "names no day");
}

static bool are_alike(const Term *a, const Term *b) {
    return a->days == b->days && a->last_days == b->last_days && a->places == b->places &&
           a->from_end == b->from_end && a->working == b->working && a->year == b->year &&
           (a->weekdays == b->weekdays || (a->months == b->months && term_is_weekly(a)));
}

void english_merge_terms(Terms *terms) {
    size_t kept = 0;
    for (size_t i = 0; i < terms->count; i++) {
        const Term term = terms->items[i];
        Term *same_part = terms->items;
        while (same_part < terms->items + kept && !are_alike(same_part, &term)) {
            same_part++;
        }
        if (same_part == terms->items + kept) {
            terms->items[kept++] = term;
        }
        same_part->weekdays |= term.weekdays;
        same_part->months |= term.months;
    }
    terms->count = kept;
}

/* Quarters and years have days of their own, such as their last. */
static bool count_in_periods(Cursor *in, Clause *clause) {
    Repeat *repeat = &clause->repetition.repeat;
    bool counted = !is_given(clause->months_source);
    for (size_t i = 0; i < clause->days.count; i++) {
        counted = counted && (repeat->unit == UNIT_YEAR || !clause->days.items[i].has_period);
    }
    if (!counted || !(repeat->quarterly || repeat->unit == UNIT_YEAR)) {
        return true;
    }
    repeat->count = repeat->quarterly ? 1 : repeat->count;
    return english_count_in_periods(in, &clause->days, 0, repeat->quarterly ? 3 : 12);
}

static bool check_frequency_of_days(Cursor *in, const Clause *clause) {
    const Repeat *frequency = &clause->repetition.frequency;
    if (!is_given(frequency->source) || frequency->unit < UNIT_WEEK) {
        return true;
    }
    int count = 0;
    for (size_t i = 0; is_given(clause->days_source) && i < clause->days.count; i++) {
        const Term *term = &clause->days.items[i];
        const int in_month =
            bits_count(term->days) + bits_count(term->last_days) + bits_count(term->places);
        if (frequency->unit == UNIT_WEEK) {
            count += term_is_weekly(term) ? bits_count(term->weekdays) : 0;
        } else {
            count += in_month * (frequency->unit == UNIT_YEAR ? bits_count(term->months) : 1);
        }
    }
    if (count == frequency->count * (int)MAX(clause->years.count, 1)) {
        return true;
    }
    static const char *const EXAMPLES[] = {[UNIT_WEEK] = "on Monday and Thursday",
                                           [UNIT_MONTH] = "on the 1st and 15th",
                                           [UNIT_YEAR] = "on 1 January and 1 July"};
    cursor_refuse_span(in, frequency->source,
                       count == 0 ? "does not say on which days"
                                  : "does not match the number of days given");
    return frequency->count == 2 && !is_given(clause->days_source) &&
           cursor_propose(in, "%s", EXAMPLES[frequency->unit]);
}

bool english_resolve_days(Cursor *in, Sentence *sentence, Clause *clause) {
    Repeat *repeat = &clause->repetition.repeat;
    const bool fits_year = repeat->unit == UNIT_MONTH && 12 % repeat->count == 0;
    if (repeat->count > 1 && !fits_year && !find_start(in, sentence, repeat)) {
        return false;
    }
    if (clause->days.count == 0) {
        clause->days.items[clause->days.count++] = usual_days(sentence, clause);
    }
    for (size_t i = 0; i < clause->days.count; i++) {
        if (!check_term(in, clause, &clause->days.items[i])) {
            return false;
        }
    }
    if (!count_in_periods(in, clause)) {
        return false;
    }
    uint16_t months = is_given(clause->months_source) ? clause->months : ALL_MONTHS;
    if (fits_year) {
        const int first = is_given(sentence->start_source)
                              ? english_first_day(&clause->days, sentence->first_day, true)
                              : 0;
        months &= (uint16_t)bits_stepping((civil_date(first).month - 1) % repeat->count, 11,
                                          repeat->count);
        repeat->count = 1;
    }
    if ((clause->dates.count > 0 && !keep_within_dates(in, clause)) ||
        !keep_within(in, clause, months)) {
        return false;
    }
    english_merge_terms(&clause->days);
    return check_frequency_of_days(in, clause);
}
