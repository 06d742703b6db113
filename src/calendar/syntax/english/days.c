#include "calendar/syntax/english/days.h"

#include "calendar/schedule/rule.h"
#include "calendar/syntax/english/dates.h"

enum { LEAP_YEAR = 2000, SHORTEST_MONTH = 28 };

/* A phrase may apply to several items before it: "Mondays and Fridays in June". */
typedef struct List {
    Cursor *in;
    Terms *terms;
    Repeat *repeat;
    size_t unscoped; /* the first term of which no months were said */
    size_t undated;  /* likewise for the year */
} List;

bool english_add_term(Cursor *in, Terms *terms, Term term) {
    if (terms->count == MOST_TERMS) {
        return cursor_refuse(in, term.source.from, term.source.to,
                             "the list of days has more than %d items", MOST_TERMS);
    }
    terms->items[terms->count++] = term;
    return true;
}

static bool add_with_source(Cursor *in, Terms *terms, const char *from, Term term) {
    term.source = (TextSpan){from, cursor_word_end(in)};
    return english_add_term(in, terms, term);
}

/* Whether the term's days are in the first month of any period, or else in the last. */
static bool stays_in_one_month(const Term *term) {
    if (term->places != 0) {
        return term->places >> 4 * bits_count(term->weekdays) == 0;
    }
    return term->days >> (SHORTEST_MONTH + 2) == 0 && (term->last_days & bits_below(2)) == 0;
}

bool english_count_in_periods(Cursor *in, Terms *terms, size_t first, int months) {
    for (size_t i = first; i < terms->count; i++) {
        Term *term = &terms->items[i];
        if (term->has_period || term_is_weekly(term)) {
            continue;
        }
        if (months > 1 && !stays_in_one_month(term)) {
            return cursor_refuse(in, term->source.from, term->source.to,
                                 "that day is not always in the same month: name the month");
        }
        if (months > 1 && term->days != 0 && term->last_days != 0) {
            Term last = *term;
            last.days = term->last_days = 0;
            if (!english_add_term(in, terms, last)) {
                return false;
            }
        }
        const bool from_end = term->from_end || term->days + term->places == 0;
        term->months &= (uint16_t)bits_stepping(from_end ? months - 1 : 0, 11, months);
        term->has_period = true;
    }
    return true;
}

bool english_read_run_of_dates(Cursor *in, Terms *terms) {
    const char *place = in->at;
    const bool between = cursor_take(in, "between");
    const bool from = between || cursor_take(in, "from");
    Term first;
    Term last;
    if (!english_read_date(in, &first)) {
        return cursor_back(in, place);
    }
    const char *end = in->at;
    if (!cursor_take(in, between ? "and" : WORDS_TO) || !english_read_date(in, &last) ||
        !bits_are_one(first.days) || !bits_are_one(last.days) ||
        (first.year != 0) != (last.year != 0)) {
        in->at = end;
        /* "from 24 to 26 December" */
        return from && !between && bits_step(first.days) == 1
                   ? add_with_source(in, terms, place, first)
                   : cursor_back(in, place);
    }
    const int first_month = first.year * 12 + bits_first(first.months);
    int last_month = last.year * 12 + bits_first(last.months);
    if (last_month < first_month || (last_month == first_month && last.days < first.days)) {
        if (first.year != 0) {
            return cursor_refuse_taken(in, place, "ends before it starts");
        }
        last_month += 12;
    }
    for (int month = first_month; month <= last_month; month++) {
        const uint64_t whole = bits_below(civil_month_length(LEAP_YEAR, month % 12 + 1));
        uint64_t days = month == first_month ? bits_from(whole, bits_first(first.days)) : whole;
        days &= month == last_month ? bits_below(bits_first(last.days) + 1) : whole;
        Term term = first;
        term.days = days == whole ? 0 : (uint32_t)days;
        term.months = (uint16_t)bit_of(month % 12);
        term.year = (uint16_t)(first.year != 0 ? month / 12 : 0);
        if (!add_with_source(in, terms, place, term)) {
            return false;
        }
    }
    return true;
}

/* "Monday, Wednesday or Friday". */
static bool read_list_of_weekdays(Cursor *in, uint8_t *weekdays) {
    if (!english_read_weekdays(in, weekdays, NULL)) {
        return false;
    }
    const char *place = in->at;
    for (uint8_t more; (cursor_take_and(in) || cursor_take(in, "or")) &&
                       english_read_weekdays(in, &more, NULL);) {
        *weekdays |= more;
        place = in->at;
    }
    in->at = place;
    return true;
}

/* "every day but Sunday", or "every day" before its months. */
static bool read_every_day(List *list) {
    Cursor *in = list->in;
    const char *place = in->at;
    Term term = term_daily();
    if (!cursor_take(in, "every day|each day")) {
        return false;
    }
    if (cursor_take(in, "but") && read_list_of_weekdays(in, &term.weekdays)) {
        term.weekdays ^= ALL_WEEKDAYS;
        return term.weekdays != 0 ? add_with_source(in, list->terms, place, term)
                                  : cursor_refuse_taken(in, place, "matches no day");
    }
    in->at = place;
    cursor_take(in, "every day|each day");
    return cursor_sees(in, "in|of|during") ? add_with_source(in, list->terms, place, term)
                                           : cursor_back(in, place);
}

static bool add_counted(List *list, const char *place, Term term, const Places *places) {
    term.weekdays = places->weekdays;
    term.working = places->working && places->weekdays == MONDAY_TO_FRIDAY;
    term.places = places->from_start;
    if (term.places != 0 && !add_with_source(list->in, list->terms, place, term)) {
        return false;
    }
    term.places = places->from_end;
    term.from_end = true;
    return term.places == 0 || add_with_source(list->in, list->terms, place, term);
}

static bool read_by_places(List *list, bool after_every) {
    Cursor *in = list->in;
    const char *place = in->at;
    Places places;
    if (!english_read_places(in, &places)) {
        return false;
    }
    Term term = term_daily();
    term.after_every = after_every && places.has_noun && places.from_end == 0 &&
                       places.from_start > 1 && bits_are_one(places.from_start);
    if (places.weekdays == 0) {
        term.days = places.from_start;
        for (uint32_t rest = places.from_end; rest != 0; rest &= rest - 1) {
            term.last_days |= last_day_bit(bits_first(rest) + 1);
        }
        return add_with_source(in, list->terms, place, term);
    }
    /* In "the first Monday and Friday", both are the first. */
    for (bool plural = false; add_counted(list, place, term, &places);) {
        const char *end = in->at;
        if (!cursor_take_and(in) || !english_read_weekdays(in, &places.weekdays, &plural) ||
            plural || !bits_are_one(places.weekdays) ||
            (places.from_start | places.from_end) >> 5 != 0) {
            in->at = end;
            return true;
        }
    }
    return false;
}

/* Weekdays; or one with its date, as in "Friday the 13th" and "Tuesday, 4 March 2031". */
static bool read_by_weekdays(List *list) {
    Cursor *in = list->in;
    const char *place = in->at;
    Term term = term_daily();
    term.working = english_sees_working_days(in);
    bool plural;
    if (!english_read_weekdays(in, &term.weekdays, &plural)) {
        return false;
    }
    const char *end = in->at;
    if (!plural && bits_are_one(term.weekdays)) {
        const bool comma = cursor_take(in, ",");
        Term date;
        int day;
        if (english_read_date(in, &date) && bits_are_one(date.days) && (date.year != 0 || !comma)) {
            date.weekdays = date.year != 0 ? ALL_WEEKDAYS : term.weekdays;
            return (date.year == 0 || english_check_weekday(in, place, &date, term.weekdays)) &&
                   add_with_source(in, list->terms, place, date);
        }
        in->at = end;
        cursor_take(in, "the");
        if (cursor_take_nth(in, &day) && day >= 1 && day <= 31) {
            term.days = (uint32_t)bit_of(day - 1);
            end = in->at;
        }
    }
    in->at = end;
    return add_with_source(in, list->terms, place, term);
}

/* "4 March". In "the 1st of March and June", the months are left for read_scope. */
static bool read_by_date(List *list) {
    Cursor *in = list->in;
    const char *place = in->at;
    Term date;
    if (!english_read_date(in, &date)) {
        return false;
    }
    const char *end = in->at;
    uint16_t months;
    if (date.year == 0 && (cursor_take_and(in) || cursor_take(in, WORDS_TO)) &&
        !english_sees_date(in) && english_read_months(in, &months, &(uint16_t){0})) {
        return cursor_back(in, place);
    }
    in->at = end;
    return add_with_source(in, list->terms, place, date);
}

/* Sets `dated` if the item came with its months. */
static bool read_item(List *list, bool *dated) {
    Cursor *in = list->in;
    const char *place = in->at;
    *dated = false;
    if (read_every_day(list)) {
        return true;
    }
    const bool every = cursor_take(in, WORDS_EVERY);
    *dated = english_read_run_of_dates(in, list->terms) || read_by_date(list);
    if (*dated || read_by_weekdays(list)) {
        return true;
    }
    const char *after_every = in->at;
    in->at = place;
    if (read_by_places(list, false)) {
        return true;
    }
    in->at = after_every;
    return (every && read_by_places(list, true)) || cursor_back(in, place);
}

/* "every 3rd month", "every other month". */
static bool read_stepping_month(List *list) {
    Cursor *in = list->in;
    const char *place = in->at;
    Repeat repeat = {.unit = UNIT_MONTH, .count = 2};
    if (list->repeat == NULL || !cursor_take(in, WORDS_EVERY) ||
        !(cursor_take(in, "other") || cursor_take_nth(in, &repeat.count)) || repeat.count < 1 ||
        !cursor_take(in, "month")) {
        return cursor_back(in, place);
    }
    if (is_given(list->repeat->source) &&
        (list->repeat->unit != UNIT_MONTH || list->repeat->count != repeat.count)) {
        return cursor_refuse_taken(in, place, "is a second interval, and only one is allowed");
    }
    repeat.source = (TextSpan){place, cursor_word_end(in)};
    *list->repeat = repeat;
    return true;
}

/* The months in "each month", "the quarter" or "every year"; else 0. */
static int read_period(List *list) {
    static const Choices PERIODS[] = {"month", "quarter", "year"};
    static const int MONTHS[] = {1, 3, 12};
    Cursor *in = list->in;
    const char *place = in->at;
    if (read_stepping_month(list)) {
        return 1;
    }
    cursor_take(in, "every|each|the|a");
    const int period = cursor_take_one_of(in, PERIODS, COUNT_OF(PERIODS));
    in->at = period >= 0 ? in->at : place;
    return period >= 0 ? MONTHS[period] : 0;
}

/* "of March" is not said of the Mondays in "Mondays and the 1st of March"; "in March" is. */
static void set_months(List *list, uint16_t months, bool counted_only) {
    Terms *terms = list->terms;
    counted_only = counted_only && !term_is_weekly(&terms->items[terms->count - 1]);
    for (size_t i = list->unscoped; i < terms->count; i++) {
        Term *term = &terms->items[i];
        if (!counted_only || !term_is_weekly(term)) {
            term->months &= months;
            term->has_period = true;
        }
    }
}

static void set_year(List *list, uint16_t year) {
    for (; year != 0 && list->undated < list->terms->count; list->undated++) {
        Term *term = &list->terms->items[list->undated];
        term->year = term->year != 0 ? term->year : year;
    }
}

/* ", if it is a Friday". */
static bool read_condition(List *list) {
    Cursor *in = list->in;
    const char *place = in->at;
    Term *last = &list->terms->items[list->terms->count - 1];
    cursor_take(in, ",");
    const bool unless = cursor_take(in, "unless it is a|unless it falls on a|unless it falls on");
    uint8_t weekdays;
    if (last->days + (uint64_t)last->last_days == 0 || last->weekdays != ALL_WEEKDAYS ||
        !(unless || cursor_take(in, "if it is a|if it falls on a|if it falls on"))) {
        return cursor_back(in, place);
    }
    const bool working = !unless && english_sees_working_days(in);
    if (!read_list_of_weekdays(in, &weekdays) || (unless && weekdays == ALL_WEEKDAYS)) {
        return cursor_back(in, place);
    }
    for (Term *term = &list->terms->items[list->unscoped]; term <= last; term++) {
        if (term->days != 0 || term->last_days != 0) {
            term->weekdays = unless ? weekdays ^ ALL_WEEKDAYS : weekdays;
            term->working = working && weekdays == MONDAY_TO_FRIDAY;
        }
    }
    return true;
}

/* They are a phrase of their own, which holds for all the clause's days. */
static bool sees_several_years(const List *list) {
    const char *place = list->in->at;
    YearList years;
    const bool there =
        list->repeat != NULL && english_read_years(list->in, &years) && years.count > 1;
    list->in->at = place;
    return there;
}

static bool read_scope(List *list) {
    Cursor *in = list->in;
    const char *place = in->at;
    const bool of = cursor_take(in, "of");
    const bool has_preposition = of || cursor_take(in, "in|during");
    uint16_t months;
    uint16_t year = 0;
    int period;
    if (has_preposition && english_read_months(in, &months, &year)) {
        set_months(list, months, of);
    } else if (has_preposition && (period = read_period(list)) != 0) {
        return english_count_in_periods(in, list->terms, list->unscoped, period);
    } else if (has_preposition && !of && list->undated < list->terms->count &&
               !sees_several_years(list) && english_read_year(in, &year)) {
        set_year(list, year);
    } else {
        in->at = place;
        return read_condition(list);
    }
    set_year(list, year);
    return true;
}

/* In an exception, months or a year stand for their days. */
static bool read_whole_months(List *list, bool after_comma) {
    Cursor *in = list->in;
    const char *place = in->at;
    Term term = term_daily();
    cursor_take(in, "in|during");
    /* After a comma, a year could as well be that of the days before it. */
    if (list->repeat != NULL || !(english_read_months(in, &term.months, &term.year) ||
                                  (!after_comma && english_read_year(in, &term.year)))) {
        return cursor_back(in, place);
    }
    list->undated = list->terms->count;
    return add_with_source(in, list->terms, place, term);
}

static bool read_scoped_item(List *list, bool after_comma) {
    Cursor *in = list->in;
    const char *place = in->at;
    const size_t count = list->terms->count;
    const bool has_preposition =
        cursor_take(in, "on|at") || (list->repeat != NULL && cursor_take(in, "during"));
    bool scoped = true;
    if (read_item(list, &scoped)) {
        list->unscoped = has_preposition || scoped ? count : list->unscoped;
        list->undated = has_preposition ? count : list->undated;
    } else if (!has_preposition && read_whole_months(list, after_comma)) {
        list->unscoped = count;
        scoped = true;
    } else {
        return cursor_back(in, place);
    }
    set_year(list, list->terms->items[list->terms->count - 1].year);
    while (read_scope(list)) {
        scoped = true;
    }
    list->unscoped = scoped ? list->terms->count : list->unscoped;
    return !in->refused;
}

bool english_read_days(Cursor *in, Terms *terms, Repeat *repeat) {
    List list = {in, terms, repeat, terms->count, terms->count};
    if (!read_scoped_item(&list, false)) {
        return false;
    }
    const char *place = in->at;
    while ((cursor_take_and(in) || cursor_take(in, repeat != NULL ? "/" : "or|nor|/")) &&
           read_scoped_item(&list, cursor_word_end(in)[-1] == ',')) {
        place = in->at;
    }
    in->at = place;
    return !in->refused;
}
