#include "calendar/describe/describe.h"
#include "calendar/schedule/rule.h"

enum {
    MOST_ITEMS = 6, /* of ordinals or years */
    FEW_STEPS = 4,  /* are listed one by one */
};

static void name_nth(Buffer *out, int member) {
    english_nth(out, member + 1);
}

static void name_number(Buffer *out, int member) {
    english_number(out, member + 1);
}

static void name_place(Buffer *out, int member) {
    static const char *const WORDS[] = {"first", "second", "third", "fourth", "fifth"};
    if (member < (int)COUNT_OF(WORDS)) {
        buffer_add(out, WORDS[member]);
    } else {
        name_nth(out, member);
    }
}

static void name_place_from_end(Buffer *out, int member) {
    if (member > 0) {
        name_place(out, member);
        buffer_add_char(out, '-');
    }
    buffer_add(out, "last");
}

static void name_month(Buffer *out, int member) {
    buffer_add(out, civil_month_name(member % 12 + 1));
}

static void name_weekday(Buffer *out, int member) {
    buffer_add(out, civil_weekday_name(member % 7));
}

static void name_weekdays(Buffer *out, int member) {
    name_weekday(out, member);
    buffer_add_char(out, 's');
}

/* Moves the members that continue a run past the cycle's end to there: "Friday to Monday". */
static uint64_t unwrapped(uint64_t bits, int length) {
    const uint64_t head = bits_below(bits_first(~bits));
    const uint64_t moved = (bits & ~head) | head << length;
    return bits_have(bits, length - 1) && bits_count(bits) > 2 && bits_step(moved) == 1 ? moved
                                                                                        : bits;
}

/* In the order in which they are said, with Sunday last. */
static uint64_t spoken_weekdays(uint64_t weekdays) {
    const uint64_t run = unwrapped(weekdays, 7);
    return bits_step(run) == 1 ? run : (weekdays & ~UINT64_C(1)) | (weekdays & 1) << 7;
}

static bool has_run(uint64_t bits) {
    return (bits & bits >> 1 & bits >> 2) != 0;
}

static bool has_all_days(const Rule *rule) {
    return rule->days == ALL_DAYS && !rule_extras(rule)->days_negated;
}

static bool has_all_weekdays(const Rule *rule) {
    return rule->weekdays == ALL_WEEKDAYS && !rule_extras(rule)->weekdays_negated;
}

bool describe_is_daily(const Rule *rule) {
    return has_all_days(rule) && has_all_weekdays(rule) && rule->months == ALL_MONTHS;
}

static void add_months(Buffer *out, const Rule *rule) {
    if (rule->months == ALL_MONTHS) {
        buffer_add(out, "each month");
    } else if (rule->months == 0) {
        buffer_add(out, "no month");
    } else if (bits_count(rule->months) == 11) {
        buffer_add(out, "each month but ");
        name_month(out, bits_first(~(uint64_t)rule->months));
    } else {
        english_set(out, unwrapped(rule->months, 12), name_month, " and ");
    }
}

static void add_in_months(Buffer *out, const Rule *rule) {
    if (rule->months != ALL_MONTHS) {
        buffer_add(out, " in ");
        add_months(out, rule);
    }
}

static void add_weekdays(Buffer *out, uint64_t weekdays) {
    const uint64_t spoken = spoken_weekdays(weekdays);
    if (weekdays == 0) {
        buffer_add(out, "no day");
    } else if (bits_count(weekdays) == 6) {
        buffer_add(out, "every day but ");
        name_weekday(out, bits_first(~weekdays));
    } else {
        english_set(out, spoken, has_run(spoken) ? name_weekday : name_weekdays, " and ");
    }
}

static void add_ordinal(Buffer *out, const Rule *rule, const Ordinal *ordinal) {
    const int weekday = bits_first(ordinal->weekdays);
    if (ordinal->days_before > 0) {
        buffer_add(out, "each day from the ");
        name_weekday(out, weekday + 7 - ordinal->days_before);
        buffer_add(out, " before ");
    } else if (ordinal->days_after > 0) {
        buffer_add(out, "each day from ");
    }
    buffer_add(out, "the ");
    english_set(out, ordinal->places, ordinal->from_end ? name_place_from_end : name_place,
                " and ");
    buffer_add_char(out, ' ');
    if (rule_extras(rule)->working_days) {
        buffer_add(out, "working day");
    } else if (ordinal->weekdays == MONDAY_TO_FRIDAY) {
        buffer_add(out, "weekday (Monday to Friday)");
    } else if (bits_are_one(ordinal->weekdays)) {
        name_weekday(out, weekday);
    } else {
        buffer_add(out, "day among ");
        add_weekdays(out, ordinal->weekdays);
    }
    buffer_add(out, " of ");
    add_months(out, rule);
    if (ordinal->days_before > 0) {
        buffer_add(out, " to that ");
        name_weekday(out, weekday);
    } else if (ordinal->days_after > 0) {
        buffer_add(out, " to the following ");
        name_weekday(out, weekday + ordinal->days_after);
    }
}

/* The weekday field with its ordinals, but not its negation. */
static void add_weekday_field(Buffer *out, const Rule *rule, const char *conjunction) {
    const Extras *extras = rule_extras(rule);
    const size_t plain = rule->weekdays != 0 || extras->ordinal_count == 0;
    const size_t count = MIN(extras->ordinal_count, (size_t)MOST_ITEMS + 1);
    if (plain) {
        if (extras->working_days) {
            buffer_add(out, "working days");
        } else {
            add_weekdays(out, rule->weekdays);
        }
        add_in_months(out, rule);
    }
    for (size_t i = 0; i < count; i++) {
        english_separator(out, plain + i, plain + count, conjunction);
        if (i == MOST_ITEMS && extras->ordinal_count > count) {
            english_others(out, extras->ordinal_count - i, "such choice");
        } else {
            add_ordinal(out, rule, &extras->ordinals[i]);
        }
    }
}

/* Bit 0 is the last day. */
static uint64_t places_from_end(uint32_t last_days) {
    uint64_t places = 0;
    for (; last_days != 0; last_days &= last_days - 1) {
        places |= bit_of(31 - bits_first(last_days));
    }
    return places;
}

static void add_places(Buffer *out, uint64_t places, EnglishName *name, const char *noun) {
    if (bits_count(places) > FEW_STEPS && bits_step(places) > 1) {
        buffer_add(out, "every ");
        english_nth(out, bits_step(places));
        buffer_add(out, " day from the ");
        name(out, bits_first(places));
        buffer_add(out, " to the ");
        name(out, bits_last(places));
    } else {
        buffer_add(out, "the ");
        english_set(out, places, name, " and ");
    }
    buffer_add(out, noun);
}

static void add_last_days(Buffer *out, uint32_t last_days) {
    const uint64_t places = places_from_end(last_days);
    if (places > 1 && bits_are_one(places + 1)) {
        buffer_add(out, "the last ");
        english_amount(out, bits_count(places), "day");
    } else {
        add_places(out, places, name_place_from_end, " day");
    }
}

static void add_weeks(Buffer *out, uint64_t weeks) {
    const int step = bits_step(weeks);
    if (step > 1 && weeks == bits_stepping(0, WEEKS_PER_YEAR - 1, step)) {
        buffer_add(out, "each day of every ");
        english_nth(out, step);
        buffer_add(out, " week from 1 January");
    } else {
        buffer_add(out, bits_are_one(weeks) ? "each day of week " : "each day of weeks ");
        english_set(out, weeks, name_number, " and ");
        buffer_add(out, " from 1 January");
    }
}

static bool has_nearest_days(const Rule *rule) {
    return (rule_extras(rule)->nearest_days | rule_extras(rule)->nearest_last_days) != 0;
}

static void add_days_of_month(Buffer *out, uint32_t days, uint32_t last_days) {
    if (days != 0) {
        add_places(out, days, name_nth, last_days != 0 ? " and " : "");
    }
    if (last_days != 0) {
        add_last_days(out, last_days);
    }
}

static void add_nearest_days(Buffer *out, const Extras *extras) {
    if (extras->nearest_days == 0 && extras->nearest_last_days == last_day_bit(1)) {
        buffer_add(out, "the last weekday (Monday to Friday)");
    } else {
        buffer_add(out, "the weekday (Monday to Friday) nearest to ");
        add_days_of_month(out, extras->nearest_days, extras->nearest_last_days);
    }
}

static bool is_one_date(const Rule *rule) {
    return bits_are_one(rule->days) && rule->last_days == 0 && bits_are_one(rule->months) &&
           !has_nearest_days(rule) && rule_extras(rule)->weeks == 0 &&
           !rule_extras(rule)->days_negated;
}

static void add_day_field(Buffer *out, const Rule *rule) {
    const Extras *extras = rule_extras(rule);
    const bool plain = rule->days != 0 || rule->last_days != 0;
    const bool of_month = plain || has_nearest_days(rule);
    if (is_one_date(rule)) {
        name_number(out, bits_first(rule->days));
        buffer_add_char(out, ' ');
        add_months(out, rule);
        return;
    }
    buffer_add(out, extras->days_negated ? "every day but " : "");
    if (extras->weeks != 0) {
        add_weeks(out, extras->weeks);
        add_in_months(out, rule);
        buffer_add(out, of_month ? " and " : "");
    } else if (!of_month) {
        buffer_add(out, "no day");
    }
    add_days_of_month(out, rule->days, rule->last_days);
    if (has_nearest_days(rule)) {
        buffer_add(out, plain ? " and " : "");
        add_nearest_days(out, extras);
    }
    if (of_month) {
        buffer_add(out, " of ");
        add_months(out, rule);
    }
}

/* One weekday in one of a month's weeks is an ordinal, written the long way. */
static bool as_ordinal(const Rule *rule, Ordinal *ordinal) {
    if (rule->extras != NULL || !bits_are_one(rule->weekdays) ||
        (rule->days != 0) == (rule->last_days != 0)) {
        return false;
    }
    const uint64_t places = rule->days | places_from_end(rule->last_days);
    const int week = bits_first(places) / 7;
    *ordinal = (Ordinal){
        .places = 1U << week, .weekdays = rule->weekdays, .from_end = rule->last_days != 0};
    return places == bits_below(7) << (7 * week);
}

static void add_both_fields(Buffer *out, const Rule *rule) {
    Ordinal ordinal;
    if (!rule->day_or_weekday && as_ordinal(rule, &ordinal)) {
        add_ordinal(out, rule, &ordinal);
        return;
    }
    add_day_field(out, rule);
    const Extras *extras = rule_extras(rule);
    if (rule->day_or_weekday) {
        buffer_add(out, ", and also on ");
        add_weekday_field(out, rule, " and ");
    } else if (extras->ordinal_count > 0 || extras->weekdays_negated || rule->weekdays == 0) {
        buffer_add(out, extras->weekdays_negated ? ", unless it is " : ", if it is ");
        add_weekday_field(out, rule, " or ");
    } else if (extras->working_days) {
        buffer_add(out, ", if it is a working day");
    } else if (bits_count(rule->weekdays) == 6) {
        buffer_add(out, ", unless it is a ");
        name_weekday(out, bits_first(~(uint64_t)rule->weekdays));
    } else {
        const uint64_t spoken = spoken_weekdays(rule->weekdays);
        buffer_add(out, has_run(spoken) ? ", if it falls on " : ", if it is a ");
        english_set(out, spoken, name_weekday, " or ");
    }
}

void describe_days(Buffer *out, const Rule *rule) {
    if (has_all_days(rule) && has_all_weekdays(rule)) {
        buffer_add(out, "every day");
        add_in_months(out, rule);
    } else if (has_all_days(rule)) {
        if (rule_extras(rule)->weekdays_negated) {
            buffer_add(out, "every day");
            add_in_months(out, rule);
            buffer_add(out, " but ");
        }
        add_weekday_field(out, rule, " and ");
    } else if (has_all_weekdays(rule)) {
        add_day_field(out, rule);
    } else {
        add_both_fields(out, rule);
    }
}

/* The last year of the run that starts with `first`. */
static int year_run_end(const Rule *rule, int first) {
    int last = first;
    while (dates_have_year(rule, last + 1)) {
        last++;
    }
    return last;
}

static void add_year_list(Buffer *out, const Rule *rule) {
    size_t runs = 0;
    for (int year = rule->first_year; year != YEAR_NEVER; runs++) {
        year = dates_next_year(rule, year_run_end(rule, year) + 1);
    }
    const size_t count = MIN(runs, (size_t)MOST_ITEMS + 1);
    int year = rule->first_year;
    for (size_t i = 0; i < count; i++) {
        english_separator(out, i, count, " and ");
        if (i == MOST_ITEMS && runs > count) {
            buffer_add(out, "certain later years");
            break;
        }
        const int last = year_run_end(rule, year);
        english_number(out, year);
        if (last == YEAR_MAX && last > year) {
            buffer_add(out, " onwards");
        } else if (last > year) {
            buffer_add(out, " to ");
            english_number(out, last);
        }
        year = dates_next_year(rule, last + 1);
    }
}

static void add_years(Buffer *out, const Rule *rule) {
    if (rule->first_year > rule->last_year) {
        buffer_add(out, " in no year");
    } else if (rule->first_year == rule->last_year) {
        buffer_add(out, is_one_date(rule) && has_all_weekdays(rule) ? " " : " in ");
        english_number(out, rule->first_year);
    } else if (rule_extras(rule)->years != NULL) {
        buffer_add(out, " in ");
        add_year_list(out, rule);
    } else if (!rule_has_all_years(rule)) {
        if (rule->year_step > 1) {
            buffer_add(out, " in every ");
            english_nth(out, rule->year_step);
            buffer_add(out, " year");
        }
        buffer_add(out, " from ");
        english_number(out, rule->first_year);
        if (rule->last_year + rule->year_step <= YEAR_MAX) {
            buffer_add(out, " to ");
            english_number(out, rule->last_year);
        } else {
            buffer_add(out, " on");
        }
    }
}

void describe_dates(Buffer *out, const Rule *rule, bool wanted) {
    const Extras *extras = rule_extras(rule);
    const bool by_weekday = has_all_days(rule) && extras->ordinal_count == 0;
    if (!wanted && has_all_days(rule) && has_all_weekdays(rule)) {
        add_in_months(out, rule);
    } else {
        const bool starts_with_every = by_weekday && bits_count(rule->weekdays) >= 6;
        const bool is_range = by_weekday && has_run(spoken_weekdays(rule->weekdays));
        buffer_add(out, starts_with_every ? " " : is_range ? ", " : " on ");
        describe_days(out, rule);
    }
    /* A comma closes the "if". */
    const bool has_condition = !has_all_days(rule) && !has_all_weekdays(rule);
    buffer_add(out, has_condition && !rule_has_all_years(rule) ? "," : "");
    add_years(out, rule);
}
