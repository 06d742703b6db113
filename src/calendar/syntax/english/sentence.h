/* The parsed form of an English text, before it is compiled. Its spans point into the text. */
#pragma once

#include "calendar/syntax/english/cursor.h"

enum {
    MOST_CLAUSES = 8,
    MOST_TERMS = 64,
    MOST_RANGES = 64,
};

/* Some days: "Mondays", "the 1st and 15th", "the last Friday of March", "4 March 2031". */
typedef struct Term {
    uint32_t days;      /* if both are 0, any day of the month */
    uint32_t last_days; /* as in a Rule */
    uint32_t places;    /* if not 0, the days are these places among `weekdays` */
    bool from_end;
    bool working; /* the weekdays are Monday to Friday, without the days off */
    uint8_t weekdays;
    uint16_t months;
    uint16_t year;    /* 0 for any */
    bool has_period;  /* the text names the period of these days: month, quarter or year */
    bool after_every; /* "every second Monday", which needs a period to be clear */
    TextSpan source;
} Term;

typedef struct Terms {
    Term items[MOST_TERMS];
    size_t count;
} Terms;

/* Seconds from midnight, both included. The last may be in the next day. A time is a range too. */
typedef struct Range {
    int first;
    int last;
    bool may_be_pm; /* of a time: nothing says that it is before noon */
} Range;

typedef struct Ranges {
    Range items[MOST_RANGES];
    size_t count;
    TextSpan source;
    TextSpan unclear; /* an item that is likely to be meant otherwise */
    Range as_read;    /* that item */
    Range as_meant;   /* its other reading; for a span of time, all zero */
} Ranges;

/* "every 3 weeks". A quarter is three months, but has a first and a last day of its own. */
typedef struct Repeat {
    Unit unit;
    int count;
    bool quarterly;
    TextSpan source;
} Repeat;

/* How often. */
typedef struct Repetition {
    Repeat repeat; /* of days or longer */
    int64_t step;  /* in seconds, or 0 */
    bool step_counted;
    TextSpan step_source;
    Repeat frequency;   /* "twice a day"; the other phrases must agree with it */
    size_t part_of_day; /* "in the morning", likewise */
    TextSpan part_of_day_source;
} Repetition;

typedef struct YearList {
    uint16_t items[MOST_TERMS];
    size_t count;
} YearList;

/* Times of day, on some days. */
typedef struct Clause {
    Terms days;
    TextSpan days_source;
    Terms dates; /* "from 1 June to 31 August", which other days must be within */
    uint16_t months;
    YearList years;
    TextSpan months_source;
    TextSpan year_source;

    Ranges times;
    Ranges ranges;
    bool open_ended; /* the one range was given no end */
    uint64_t past;   /* minutes past the hour */
    TextSpan past_source;
    uint64_t seconds; /* past the minute */
    TextSpan seconds_source;
    bool past_starts_steps; /* "starting at minute 5" */
    bool seconds_start_steps;

    Repetition repetition;
    TextSpan source;
} Clause;

typedef struct Sentence {
    Clause clauses[MOST_CLAUSES];
    size_t clause_count;
    size_t phrase_count;
    Terms excepted_days;
    Ranges excepted_times;
    TextSpan exception_source;
    int first_day;
    int last_day;
    TextSpan start_source; /* empty, at the end of the text, if the job gave the start */
    TextSpan end_source;
    Repeat length;   /* "for 4 weeks", if that is the end */
    int event_count; /* "for 3 times", likewise; else 0 */
    const Zone *zone;
    TextSpan elapsed_source;
    Usec period; /* not 0 if all it says is a step of elapsed time */
} Sentence;

static inline Term term_daily(void) {
    return (Term){.weekdays = ALL_WEEKDAYS, .months = ALL_MONTHS};
}

/* Whether it picks days by their weekday alone, in whichever months. */
static inline bool term_is_weekly(const Term *term) {
    return term->days == 0 && term->last_days == 0 && term->places == 0;
}

/* The rule for its days, at midnight. The rule may point to `extras`, and that to `ordinal`. */
static inline Rule term_rule(const Term *term, Extras *extras, Ordinal *ordinal) {
    Rule rule = rule_daily();
    *extras = (Extras){0};
    rule.months = term->months;
    rule.weekdays = term->places == 0 ? term->weekdays : 0;
    if (term->year != 0) {
        rule.first_year = rule.last_year = term->year;
    }
    if (term->places != 0) {
        *ordinal = (Ordinal){
            .places = term->places, .weekdays = term->weekdays, .from_end = term->from_end};
        *extras = (Extras){.ordinals = ordinal, .ordinal_count = 1};
        rule.extras = extras;
    } else if (!term_is_weekly(term)) {
        rule.days = term->days;
        rule.last_days = term->last_days;
    }
    if (term->working) {
        extras->working_days = true;
        rule.extras = extras;
    }
    return rule;
}
