/* The compiled form of a schedule, which every syntax produces. It is private to calendar/, with
 * one exception that .ci/check-layers names.
 *
 * A schedule is a union of rules. A rule has a bit set for each calendar field, plus a few things
 * that bits cannot express. A parser builds a Schedule in its own memory, where it can already be
 * searched and described. schedule_clone then makes the copy that is kept. */
#pragma once

#include "base/bits.h"
#include "calendar/schedule/schedule.h"
#include "calendar/time/civil.h"

/* What a wall clock shows, in microseconds since it showed 1970-01-01 00:00. */
typedef int64_t WallTime;

/* The same in seconds. */
typedef int64_t WallSecond;

#define WALL_NEVER INT64_MAX

enum {
    MINUTES_PER_DAY = 1440,
    SECONDS_PER_HOUR = 3600,
    WEEKS_PER_YEAR = 53,
    DAY_MAX = 2932896, /* 9999-12-31 */
    YEAR_WORDS = (YEAR_MAX - YEAR_MIN) / 64 + 1,
    STRIDE_LIMIT = 8,          /* in a rule */
    TIMED_EXCLUSION_LIMIT = 64 /* in a filter */
};

#define ALL_SIXTY ((UINT64_C(1) << 60) - 1)
#define ALL_HOURS UINT32_C(0xffffff)
#define ALL_DAYS UINT32_C(0x7fffffff)
#define ALL_WEEKDAYS 0x7f
#define ALL_MONTHS 0xfff
#define MONDAY_TO_FRIDAY 0x3e
#define SATURDAY_AND_SUNDAY 0x41

typedef enum Unit {
    UNIT_SECOND,
    UNIT_MINUTE,
    UNIT_HOUR,
    UNIT_DAY,
    UNIT_WEEK, /* from Sunday */
    UNIT_MONTH,
    UNIT_YEAR,
    UNIT_FOREVER,
} Unit;

/* A part of the day, divided evenly into `parts` windows. In minutes; the start may be 24:00. */
typedef struct Span {
    uint16_t start;
    uint16_t length;
    uint16_t parts;
    bool random;
} Span;

/* The nth days of a month among those on some weekdays, and the days around each. */
typedef struct Ordinal {
    uint32_t places; /* bit 0 is the first, or the last if `from_end` */
    uint8_t weekdays;
    bool from_end;
    uint8_t days_before;
    uint8_t days_after;
} Ordinal;

/* Microseconds first, first + step, ... as far as last. */
typedef struct Ticks {
    int32_t first;
    int32_t last;
    int32_t step;
} Ticks;

enum { ANCHOR_NONE = -2, ANCHOR_BEFORE_FIRST = -1 };

/* Accepts only every nth unit. The count restarts with each `cycle`. With `runs_on` the stride is
 * continuous instead: it counts from the opening of the filter's window, starting at the unit
 * numbered `anchor` (from 0) in `cycle`. */
typedef struct Stride {
    int64_t step;
    Unit unit;
    Unit cycle;
    int anchor;
    bool runs_on;
    bool negated;
} Stride;

/* The rare parts of a rule. */
typedef struct Extras {
    uint64_t *years;   /* if not NULL, narrows the rule's years; bit 0 is YEAR_MIN */
    Ordinal *ordinals; /* more days for the weekday field */
    Ticks *ticks;      /* the moments in each of the rule's seconds, or see `ticks_fill_minute` */
    Stride *strides;   /* all must pass; the schedule then has a filter */
    uint64_t weeks;    /* more days for the day field: bit n is days 7n + 1 to 7n + 7 of a year */
    /* More days for the day field: the Monday to Friday that is nearest, within the month, to each
     * of these, which are numbered as a rule's `days` and `last_days`. */
    uint32_t nearest_days;
    uint32_t nearest_last_days;
    uint16_t ordinal_count;
    uint16_t tick_count;
    uint8_t stride_count;
    bool ticks_fill_minute; /* they count from the minute's start, and stand for the seconds */
    bool days_negated;
    bool weekdays_negated;
    bool working_days; /* the weekdays, and those that ordinals count, leave out the days off */
} Extras;

typedef struct Rule {
    uint64_t seconds;
    uint64_t minutes;
    uint32_t hours;
    uint32_t days;       /* bit 0 is the 1st */
    uint32_t last_days;  /* more days: bit 31 is a month's last, bit 30 the one before */
    uint16_t months;     /* bit 0 is January */
    uint8_t weekdays;    /* bit 0 is Sunday */
    bool day_or_weekday; /* one of the two fields is enough */
    uint16_t first_year;
    uint16_t last_year;
    uint16_t year_step;
    uint16_t span_count;
    Span *spans;    /* if there are any, they stand for hours, minutes and seconds */
    Extras *extras; /* may be NULL */
} Rule;

/* One edge of a window in each cycle: the pattern's first match, or the second after its last. */
typedef struct Bound {
    Rule pattern;
    Unit cycle;
    bool present;
    bool after_last;
    WallSecond offset; /* see bound_prepare */
} Bound;

/* Conditions that apply to all of a schedule's rules. Those rules then have no spans or ticks. */
typedef struct Filter {
    Bound start;
    Bound end;
    Rule *exclusions; /* those that leave part of a day come first */
    uint16_t exclusion_count;
    uint16_t timed_exclusion_count;
} Filter;

typedef enum ScheduleKind { SCHEDULE_CALENDAR, SCHEDULE_EVERY, SCHEDULE_AT_BOOT } ScheduleKind;

struct Schedule {
    const Zone *zone; /* may be NULL */
    Rule *rules;
    Filter *filter;      /* may be NULL */
    const char *wording; /* the description, if the text was English; else NULL */
    Usec period;         /* of SCHEDULE_EVERY */
    uint32_t rule_count;
    ScheduleKind kind;
};

/* Every day at midnight. */
static inline Rule rule_daily(void) {
    return (Rule){.seconds = 1,
                  .minutes = 1,
                  .hours = 1,
                  .days = ALL_DAYS,
                  .months = ALL_MONTHS,
                  .weekdays = ALL_WEEKDAYS,
                  .first_year = YEAR_MIN,
                  .last_year = YEAR_MAX,
                  .year_step = 1};
}

/* Never NULL. */
static inline const Extras *rule_extras(const Rule *rule) {
    static const Extras NONE = {0};
    return rule->extras != NULL ? rule->extras : &NONE;
}

/* The member of `last_days` for the nth-last day of a month, from 1. */
static inline uint32_t last_day_bit(int nth) {
    return UINT32_C(1) << (32 - nth);
}

static inline bool rule_has_all_years(const Rule *rule) {
    return rule->first_year == YEAR_MIN && rule->last_year == YEAR_MAX && rule->year_step == 1 &&
           rule_extras(rule)->years == NULL;
}

static inline bool rule_has_all_seconds_of_day(const Rule *rule) {
    return rule->hours == ALL_HOURS && rule->minutes == ALL_SIXTY && rule->seconds == ALL_SIXTY;
}

/* For an exclusion: whether it is one of the timed ones. */
static inline bool rule_leaves_part_of_day(const Rule *rule) {
    const Extras *extras = rule_extras(rule);
    return !rule_has_all_seconds_of_day(rule) ||
           (extras->stride_count > 0 && extras->strides[0].unit < UNIT_DAY);
}

/* A deep copy in one allocation, for schedule_free. */
ALLOCATES Schedule *schedule_clone(const Schedule *draft);

/* Whether the two schedules have the same events in every zone, or with `days_only` the same days
 * with events. Exact for single rules without a filter, spans or ticks. Others are compared by
 * their first few thousand events. */
bool schedule_agrees(const Schedule *a, const Schedule *b, bool days_only);
