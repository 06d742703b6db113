#include "calendar/syntax/english/compile.h"

#include <string.h>

#include "calendar/schedule/bound.h"
#include "calendar/schedule/dates.h"
#include "calendar/syntax/day_times.h"
#include "calendar/syntax/english/settle.h"

enum { MOST_RULES = 2048, DAYS_PER_WEEK = 7 };

typedef struct Compiler {
    Cursor *in;
    const Sentence *sentence;
    ARRAY(Rule) rules;
    ARRAY(Rule) exclusions;
    int opening; /* the day from which strides count */
} Compiler;

static void *keep(Compiler *compiler, const void *items, size_t count, size_t size) {
    return count > 0
               ? memcpy(parser_allocate(compiler->in->parser, count, size), items, count * size)
               : NULL;
}

static Rule kept_rule(Compiler *compiler, const Term *term, const Stride *stride) {
    Extras extras = {0};
    Ordinal ordinal;
    Rule rule = term_rule(term, &extras, &ordinal);
    extras.ordinals = keep(compiler, &ordinal, extras.ordinal_count, sizeof ordinal);
    extras.stride_count = stride != NULL;
    extras.strides = keep(compiler, stride, extras.stride_count, sizeof *stride);
    rule.extras = keep(compiler, &extras, rule.extras != NULL || stride != NULL, sizeof extras);
    return rule;
}

static Term term_of_day(int day) {
    const Date date = civil_date(day);
    Term term = term_daily();
    term.days = (uint32_t)bit_of(date.day - 1);
    term.months = (uint16_t)bit_of(date.month - 1);
    term.year = (uint16_t)date.year;
    return term;
}

static void exclude(Compiler *compiler, const Term *term) {
    Rule rule = kept_rule(compiler, term, NULL);
    rule.hours = ALL_HOURS;
    rule.minutes = rule.seconds = ALL_SIXTY;
    ARRAY_PUSH(&compiler->exclusions, rule);
}

static bool is_excepted(const Sentence *sentence, int second) {
    for (size_t i = 0; i < sentence->excepted_times.count; i++) {
        const Range range = sentence->excepted_times.items[i];
        if (floor_mod(second - range.first, SECONDS_PER_DAY) <= range.last - range.first) {
            return true;
        }
    }
    return false;
}

/* `days` are those on which a range opens, and the next. */
static void add_time(const Sentence *sentence, int second, DayTimes days[2]) {
    if (!is_excepted(sentence, second % SECONDS_PER_DAY)) {
        day_times_add(&days[second / SECONDS_PER_DAY], second % SECONDS_PER_DAY);
    }
}

static void add_steps(const Sentence *sentence, const Clause *clause, Range range,
                      DayTimes days[2]) {
    const int step = clause->pace.step != 0 ? (int)clause->pace.step : SECONDS_PER_HOUR;
    const int origin = range.first - (clause->past != 0 ? range.first % SECONDS_PER_HOUR : 0);
    for (int second = origin; second <= range.last; second += step) {
        for (uint64_t past = MAX(clause->past, 1); past != 0; past &= past - 1) {
            const int time = second + bits_first(past) * 60;
            if (time >= range.first && time <= range.last) {
                add_time(sentence, time, days);
            }
        }
    }
}

static void find_times(const Sentence *sentence, const Clause *clause, DayTimes days[2]) {
    if (clause->pace.step == 0 && clause->past == 0) {
        for (size_t i = 0; i < MAX(clause->times.count, 1); i++) {
            add_time(sentence, clause->times.items[i].first, days);
        }
    } else if (clause->ranges.count == 0) {
        add_steps(sentence, clause, (Range){0, SECONDS_PER_DAY - 1}, days);
    }
    for (size_t i = 0; i < clause->ranges.count; i++) {
        add_steps(sentence, clause, clause->ranges.items[i], days);
    }
}

static void add_rules(Compiler *compiler, Rule rule, const TimeFieldsList *times) {
    for (size_t i = 0; i < times->count && compiler->rules.count <= MOST_RULES; i++) {
        rule.seconds = times->items[i].seconds;
        rule.minutes = times->items[i].minutes;
        rule.hours = times->items[i].hours;
        ARRAY_PUSH(&compiler->rules, rule);
    }
}

static void add_term(Compiler *compiler, const Clause *clause, const Term *term,
                     const TimeFieldsList *times) {
    const Repeat *repeat = &clause->pace.repeat;
    Stride stride = {
        .step = repeat->count, .unit = repeat->unit, .anchor = ANCHOR_NONE, .runs_on = true};
    if (repeat->count <= 1 || repeat->unit == UNIT_YEAR) {
        Rule rule = kept_rule(compiler, term, NULL);
        if (repeat->count > 1) {
            rule.first_year = (uint16_t)civil_date(compiler->opening).year;
            rule.year_step = (uint16_t)MIN(repeat->count, YEAR_MAX);
        }
        add_rules(compiler, rule, times);
    } else if (repeat->unit != UNIT_WEEK) {
        add_rules(compiler, kept_rule(compiler, term, &stride), times);
    } else {
        stride =
            (Stride){(int64_t)repeat->count * DAYS_PER_WEEK, UNIT_DAY, UNIT_WEEK, .runs_on = true};
        for (uint64_t rest = term->weekdays; rest != 0; rest &= rest - 1) {
            Term one = *term;
            stride.anchor = bits_first(rest);
            one.weekdays = (uint8_t)bit_of(stride.anchor);
            add_rules(compiler, kept_rule(compiler, &one, &stride), times);
        }
    }
}

/* The count begins with the week, month or year of the first day that the clause names. Weeks begin
 * on Monday. */
static void find_opening(Compiler *compiler, const Clause *clause) {
    const int start = compiler->sentence->first_day;
    const Unit unit = clause->pace.repeat.unit;
    const int first = english_first_day(&clause->days, start, unit != UNIT_YEAR);
    const Date date = civil_date(first);
    if (unit == UNIT_WEEK) {
        const int monday = MAX(first - (civil_weekday(first) + 6) % DAYS_PER_WEEK, 0);
        compiler->opening = MAX(start, monday);
        for (int day = start - 1; day >= monday; day--) {
            if (english_first_day(&clause->days, day, true) == day) {
                const Term early = term_of_day(day);
                exclude(compiler, &early);
                compiler->opening = day;
            }
        }
    } else if (unit > UNIT_WEEK) {
        compiler->opening =
            MAX(start, civil_days((Date){date.year, unit == UNIT_MONTH ? date.month : 1, 1}));
    }
}

/* What a range has after midnight is on the day after each of the clause's. */
static bool add_next_days(Compiler *compiler, const Clause *clause, const TimeFieldsList *times) {
    for (size_t i = 0; i < clause->days.count && times->count > 0; i++) {
        Term term = clause->days.items[i];
        if (!term_is_weekly(&term) || clause->pace.repeat.count > 1) {
            return cursor_refuse_said(compiler->in, clause->ranges.said,
                                      "crosses midnight, which goes with plain weekdays only");
        }
        term.weekdays = (uint8_t)((term.weekdays << 1 | term.weekdays >> 6) & ALL_WEEKDAYS);
        add_term(compiler, clause, &term, times);
    }
    return true;
}

static bool add_clause(Compiler *compiler, const Clause *clause) {
    DayTimes days[2] = {0};
    find_times(compiler->sentence, clause, days);
    if (day_times_hours(&days[0]) == 0 && day_times_hours(&days[1]) == 0) {
        return cursor_refuse_said(compiler->in, clause->said, "is left with no time of day");
    }
    if (clause->pace.repeat.count > 1) {
        find_opening(compiler, clause);
    }
    bool daily = clause->pace.repeat.count <= 1;
    for (size_t i = 0; i < clause->days.count; i++) {
        const Term *term = &clause->days.items[i];
        daily = daily && term_is_weekly(term) && term->weekdays == ALL_WEEKDAYS;
    }
    for (int minute = 0; daily && minute < MINUTES_PER_DAY; minute++) {
        days[0].seconds[minute] |= days[1].seconds[minute];
        days[1].seconds[minute] = 0;
    }
    TimeFieldsList times = {0};
    day_times_split(&days[0], &times);
    for (size_t i = 0; i < clause->days.count; i++) {
        add_term(compiler, clause, &clause->days.items[i], &times);
    }
    times.count = 0;
    day_times_split(&days[1], &times);
    const bool added = add_next_days(compiler, clause, &times);
    free(times.items);
    return added &&
           (compiler->rules.count <= MOST_RULES ||
            cursor_refuse_said(compiler->in, clause->said, "has too many different times"));
}

static Bound bound_at(Compiler *compiler, int day, bool after_last) {
    const Term term = term_of_day(day);
    Bound bound = {.pattern = kept_rule(compiler, &term, NULL),
                   .cycle = UNIT_FOREVER,
                   .present = true,
                   .after_last = after_last};
    bound.pattern.hours = ALL_HOURS;
    bound.pattern.minutes = bound.pattern.seconds = ALL_SIXTY;
    bound_prepare(&bound);
    return bound;
}

static Filter *make_filter(Compiler *compiler) {
    const Sentence *sentence = compiler->sentence;
    for (size_t i = 0; i < sentence->excepted_days.count; i++) {
        exclude(compiler, &sentence->excepted_days.items[i]);
    }
    Filter filter = {.exclusion_count = (uint16_t)compiler->exclusions.count};
    filter.exclusions =
        keep(compiler, compiler->exclusions.items, compiler->exclusions.count, sizeof(Rule));
    if (was_said(sentence->start_said)) {
        filter.start = bound_at(compiler, compiler->opening, false);
    }
    if (was_said(sentence->end_said)) {
        filter.end = bound_at(compiler, sentence->last_day, true);
    }
    const bool needed = filter.start.present || filter.end.present || filter.exclusion_count > 0;
    return keep(compiler, &filter, needed, sizeof filter);
}

bool english_compile(Cursor *in, const Sentence *sentence) {
    Compiler compiler = {.in = in, .sentence = sentence, .opening = sentence->first_day};
    bool compiled = true;
    for (size_t i = 0; compiled && i < sentence->clause_count; i++) {
        compiled = add_clause(&compiler, &sentence->clauses[i]);
    }
    if (compiled) {
        in->parser->draft = (Schedule){
            .zone = sentence->zone,
            .rules = keep(&compiler, compiler.rules.items, compiler.rules.count, sizeof(Rule)),
            .rule_count = (uint32_t)compiler.rules.count,
            .filter = make_filter(&compiler)};
    }
    free(compiler.rules.items);
    free(compiler.exclusions.items);
    return compiled;
}
