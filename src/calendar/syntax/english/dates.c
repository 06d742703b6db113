#include "calendar/syntax/english/dates.h"

#include <string.h>

enum { LEAP_YEAR = 2000, MOST_PLACES_TO_LAST = 5 };

static const Choices WEEKDAYS[] = {"Sunday|sun",
                                   "Monday|mon",
                                   "Tuesday|tue|tues",
                                   "Wednesday|wed|weds",
                                   "Thursday|thu|thur|thurs",
                                   "Friday|fri",
                                   "Saturday|sat"};
static const Choices WEEKDAYS_PLURAL[] = {"Sundays",   "Mondays", "Tuesdays", "Wednesdays",
                                          "Thursdays", "Fridays", "Saturdays"};
static const Choices MONTHS[] = {"January|jan", "February|feb", "March|mar",
                                 "April|apr",   "May",          "June|jun",
                                 "July|jul",    "August|aug",   "September|sep|sept",
                                 "October|oct", "November|nov", "December|dec"};

/* With the full stop of an abbreviation. */
static int take_name(Cursor *in, const Choices *names, size_t count) {
    const int index = cursor_take_one_of(in, names, count);
    if (index >= 0 && in->at[0] == '.' && in->at[1] != '.') {
        cursor_take(in, ".");
    }
    return index;
}

static int take_weekday(Cursor *in, bool *plural) {
    const int weekday = cursor_take_one_of(in, WEEKDAYS_PLURAL, COUNT_OF(WEEKDAYS_PLURAL));
    *plural = weekday >= 0;
    return *plural ? weekday : take_name(in, WEEKDAYS, COUNT_OF(WEEKDAYS));
}

static int take_month(Cursor *in) {
    return take_name(in, MONTHS, COUNT_OF(MONTHS));
}

/* first to last in a cycle of that length, round its end if need be. */
static uint64_t bits_around(int first, int last, int length) {
    const uint64_t run = bits_below((int)floor_mod(last - first, length) + 1) << first;
    return (run | run >> length) & bits_below(length);
}

static bool read_group_of_weekdays(Cursor *in, uint8_t *weekdays, bool *plural) {
    *plural = cursor_take(in, "weekdays|week days|" WORDS_WORKING_DAYS);
    if (*plural || cursor_take(in, "weekday|week day|" WORDS_WORKING_DAY)) {
        cursor_take(in, "(Monday to Friday)");
        *weekdays = MONDAY_TO_FRIDAY;
        return true;
    }
    *plural = cursor_take(in, "weekends|weekend days");
    *weekdays = SATURDAY_AND_SUNDAY;
    return *plural || cursor_take(in, "weekend day|weekend|the weekend|the weekends");
}

bool english_sees_working_days(Cursor *in) {
    return cursor_sees(in, WORDS_WORKING_DAYS "|" WORDS_WORKING_DAY);
}

bool english_read_weekdays(Cursor *in, uint8_t *weekdays, bool *plural) {
    bool ignored;
    plural = plural != NULL ? plural : &ignored;
    if (read_group_of_weekdays(in, weekdays, plural)) {
        return true;
    }
    const char *place = in->at;
    const bool between = cursor_take(in, "between");
    const bool from = between || cursor_take(in, "from");
    const int first = take_weekday(in, plural);
    if (first < 0) {
        return cursor_back(in, place);
    }
    const char *end = in->at;
    bool unused;
    const int last = cursor_take(in, between ? "and" : WORDS_TO) ? take_weekday(in, &unused) : -1;
    if (last < 0) {
        *weekdays = (uint8_t)bit_of(first);
        in->at = from ? place : end;
        return !from;
    }
    *plural = true;
    *weekdays = (uint8_t)bits_around(first, last, 7);
    return true;
}

bool english_read_year(Cursor *in, uint16_t *year) {
    const char *place = in->at;
    int number;
    if (cursor_take_digits(in, &number) != 4 || is_letter(*in->at) || *in->at == '-') {
        return cursor_back(in, place);
    }
    if (number < YEAR_MIN) {
        return cursor_refuse(in, place, in->at, "year %d is out of range (%d to %d)", number,
                             YEAR_MIN, YEAR_MAX);
    }
    cursor_take_blank(in);
    *year = (uint16_t)number;
    return true;
}

static bool read_run_of_years(Cursor *in, YearList *years) {
    const char *place = in->at;
    uint16_t first = 0;
    uint16_t last = 0;
    if (!english_read_year(in, &first)) {
        return false;
    }
    const char *end = in->at;
    if (!cursor_take(in, WORDS_TO) || !english_read_year(in, &last)) {
        in->at = end;
        last = first;
    }
    if (last < first || years->count + (size_t)(last - first) >= COUNT_OF(years->items)) {
        return cursor_refuse_taken(in, place,
                                   last < first ? "ends before it starts"
                                                : "has too many years: use starting and until");
    }
    for (int year = first; year <= last; year++) {
        years->items[years->count++] = (uint16_t)year;
    }
    return true;
}

bool english_read_years(Cursor *in, YearList *years) {
    YearList list = {0};
    if (!read_run_of_years(in, &list)) {
        return false;
    }
    const char *place = in->at;
    while (cursor_take_and(in) && read_run_of_years(in, &list)) {
        place = in->at;
    }
    in->at = place;
    *years = list;
    return !in->refused;
}

static bool read_run_of_months(Cursor *in, uint16_t *months) {
    static const Choices QUARTERS[] = {"Q1|the first quarter|the 1st quarter",
                                       "Q2|the second quarter|the 2nd quarter",
                                       "Q3|the third quarter|the 3rd quarter",
                                       "Q4|the fourth quarter|the 4th quarter|the last quarter"};
    const char *place = in->at;
    const int quarter = cursor_take_one_of(in, QUARTERS, COUNT_OF(QUARTERS));
    if (quarter >= 0) {
        *months |= (uint16_t)(bits_below(3) << 3 * quarter);
        return true;
    }
    const bool between = cursor_take(in, "between");
    const bool from = between || cursor_take(in, "from");
    const int first = take_month(in);
    const char *end = in->at;
    const bool goes_on = first >= 0 && cursor_take(in, between ? "and" : WORDS_TO);
    int last = goes_on && !english_sees_date(in) ? take_month(in) : -1;
    if (first < 0 || (from && last < 0)) {
        return cursor_back(in, place);
    }
    if (last < 0) {
        in->at = end;
        last = first;
    }
    *months |= (uint16_t)bits_around(first, last, 12);
    return true;
}

bool english_read_months(Cursor *in, uint16_t *months, uint16_t *year) {
    const char *start = in->at;
    *months = 0;
    if (cursor_take(in, "each month but|every month but")) {
        const int month = take_month(in);
        *months = (uint16_t)(month >= 0 ? ALL_MONTHS & ~bit_of(month) : 0);
        return month >= 0 || cursor_back(in, start);
    }
    if (!read_run_of_months(in, months)) {
        return false;
    }
    const char *place = in->at;
    while ((cursor_take_and(in) || cursor_take(in, "/")) && !english_sees_date(in) &&
           read_run_of_months(in, months)) {
        place = in->at;
    }
    in->at = place;
    if (english_read_year(in, year) && bits_have(*months, 0) && bits_have(*months, 11)) {
        return cursor_refuse_taken(in, start, "does not say which months are in which year");
    }
    return !in->refused;
}

/* "4" or "4th", but not the hour of "4pm". */
static bool take_day_number(Cursor *in, int *day) {
    const char *place = in->at;
    cursor_take(in, "the");
    const bool is_year = strspn(in->at, "0123456789") > 2;
    if (!is_year &&
        (cursor_take_nth(in, day) || (is_digit(*in->at) && cursor_take_number(in, day))) &&
        !cursor_sees(in, "am|pm|a.m|p.m|o'clock")) {
        return true;
    }
    return cursor_back(in, place);
}

/* `highest` is what the text says; those above 31 are not in the set. */
typedef struct DayNumbers {
    uint32_t days;
    int highest;
    bool has_zero;
} DayNumbers;

static void add_days(DayNumbers *numbers, int first, int last) {
    numbers->highest = MAX(numbers->highest, last);
    numbers->has_zero = numbers->has_zero || first == 0;
    if (first > 0 && first <= 31) {
        numbers->days |= (uint32_t)bits_stepping(first - 1, MIN(last, 31) - 1, 1);
    }
}

/* After a month's name, a number that another month follows is that one's. */
static bool take_further_day(Cursor *in, bool after_month, int *day) {
    if (!take_day_number(in, day)) {
        return false;
    }
    const char *place = in->at;
    cursor_take(in, "of");
    const bool is_anothers = after_month && (take_month(in) >= 0 || in->at > place);
    in->at = place;
    return !is_anothers;
}

static bool read_day_numbers(Cursor *in, bool after_month, DayNumbers *numbers) {
    int day;
    if (!take_day_number(in, &day)) {
        return false;
    }
    add_days(numbers, day, day);
    for (;;) {
        const char *place = in->at;
        const int previous = day;
        const bool is_range = cursor_take(in, WORDS_TO);
        if (!(is_range || cursor_take_and(in)) || !take_further_day(in, after_month, &day) ||
            (is_range && day < previous)) {
            in->at = place;
            return true;
        }
        add_days(numbers, is_range ? previous : day, day);
    }
}

static bool finish_date(Cursor *in, const char *place, DayNumbers numbers, int month, Term *term) {
    const int length = civil_month_length(term->year != 0 ? term->year : LEAP_YEAR, month);
    const char *name = civil_month_name(month);
    if (numbers.highest > length || numbers.has_zero) {
        return cursor_refuse(in, place, cursor_word_end(in), "%s has no day %d%s", name,
                             numbers.has_zero ? 0 : numbers.highest,
                             month == 2 && numbers.highest == 29 ? " in that year" : "");
    }
    term->days = numbers.days;
    term->months = (uint16_t)bit_of(month - 1);
    term->has_period = true;
    return true;
}

static bool refuse_unclear_order(Cursor *in, const char *place, const int *numbers, size_t count) {
    cursor_refuse_taken(in, place, "is ambiguous: the day or the month could be first");
    const int day = numbers[1] <= 12 ? numbers[0] : numbers[1];
    const int month = numbers[1] <= 12 ? numbers[1] : numbers[0];
    if (month < 1 || month > 12) {
        return false;
    }
    const int year = numbers[2] < 100 ? 2000 + numbers[2] : numbers[2];
    return count == 3 ? cursor_propose(in, "%d %s %d", day, civil_month_name(month), year)
                      : cursor_propose(in, "%d %s", day, civil_month_name(month));
}

/* Only with the year first is the order of the numbers clear. */
static bool read_date_in_digits(Cursor *in, Term *term) {
    const char *place = in->at;
    int numbers[3] = {0};
    const size_t first_length = cursor_take_digits(in, &numbers[0]);
    const char mark = *in->at;
    size_t count = 1;
    while (first_length > 0 && count < 3 && (mark == '-' || mark == '/' || mark == '.') &&
           *in->at == mark && is_digit(in->at[1])) {
        in->at++;
        cursor_take_digits(in, &numbers[count++]);
    }
    if (count < (mark == '/' ? 2 : 3)) {
        return cursor_back(in, place);
    }
    cursor_take_blank(in);
    if (first_length != 4 || count < 3) {
        return refuse_unclear_order(in, place, numbers, count);
    }
    if (numbers[0] < YEAR_MIN || numbers[1] < 1 || numbers[1] > 12) {
        return cursor_refuse_taken(in, place, "is not a valid date in 1970 or later");
    }
    DayNumbers days = {0};
    add_days(&days, numbers[2], numbers[2]);
    term->year = (uint16_t)numbers[0];
    return finish_date(in, place, days, numbers[1], term);
}

bool english_read_date(Cursor *in, Term *term) {
    const char *place = in->at;
    *term = term_daily();
    if (read_date_in_digits(in, term)) {
        return true;
    }
    DayNumbers numbers = {0};
    int month = take_month(in);
    if (!read_day_numbers(in, month >= 0, &numbers)) {
        return cursor_back(in, place);
    }
    if (month < 0) {
        cursor_take(in, "of");
        if ((month = take_month(in)) < 0) {
            return cursor_back(in, place);
        }
    }
    const char *end = in->at;
    cursor_take(in, ",");
    if (!english_read_year(in, &term->year)) {
        in->at = end;
    }
    return finish_date(in, place, numbers, month + 1, term) && !in->refused;
}

bool english_sees_date(Cursor *in) {
    const char *place = in->at;
    Term term;
    const bool there = english_read_date(in, &term);
    in->at = place;
    return there;
}

static int first_day_of(const Term *date) {
    return civil_days((Date){date->year, bits_first(date->months) + 1, bits_first(date->days) + 1});
}

bool english_check_weekday(Cursor *in, const char *from, const Term *date, uint8_t weekdays) {
    const int day = first_day_of(date);
    if (bits_have(weekdays, civil_weekday(day))) {
        return true;
    }
    const Date source = civil_date(day);
    return cursor_refuse(in, from, cursor_word_end(in), "%d %s %d is a %s", source.day,
                         civil_month_name(source.month), source.year,
                         civil_weekday_name(civil_weekday(day)));
}

bool english_read_day(Cursor *in, int *day) {
    const char *place = in->at;
    const int weekday = take_name(in, WEEKDAYS, COUNT_OF(WEEKDAYS));
    if (weekday >= 0) {
        cursor_take(in, ",");
    }
    Term date;
    if (!english_read_date(in, &date) || date.year == 0 || !bits_are_one(date.days)) {
        return cursor_back(in, place);
    }
    *day = first_day_of(&date);
    return weekday < 0 || english_check_weekday(in, place, &date, (uint8_t)bit_of(weekday));
}

/* Counted from 1; negative from the end. Only after "day" is a plain number one. After "from",
 * "to the last" is the end of a range. */
static bool take_place(Cursor *in, bool plain, bool after_from, int *place) {
    const char *start = in->at;
    cursor_take(in, "the");
    if (cursor_take(in, "last but one|next to last|next to the last|penultimate")) {
        *place = -2;
    } else if (cursor_take(in, "last|final")) {
        *place = -1;
    } else if (cursor_take_nth(in, place) || (plain && cursor_take_number(in, place) &&
                                              !cursor_sees(in, "am|pm|a.m|p.m|o'clock"))) {
        if (*place < 1 || *place > 31) {
            return cursor_refuse_taken(in, start, "is out of range (1 to 31)");
        }
        const bool hyphened = in->at[-1] != ' ' && cursor_take(in, "-last|-to last|-to the last");
        /* "1st to last" and "20th to last" are ranges, and "2nd to last" is a place. */
        if (hyphened || (*place > 1 && cursor_take(in, "last|from last|from the last")) ||
            (*place > 1 && *place <= MOST_PLACES_TO_LAST && !after_from &&
             cursor_take(in, "to last|to the last"))) {
            *place = -*place;
        }
    } else {
        return cursor_back(in, start);
    }
    return true;
}

static void add_places(Places *places, int first, int last, int step) {
    uint32_t *bits = first > 0 ? &places->from_start : &places->from_end;
    first = abs(first);
    last = abs(last);
    *bits |= (uint32_t)bits_stepping(MIN(first, last) - 1, MAX(first, last) - 1, step);
}

/* "every 2nd day from the 1st to the 15th". */
static bool read_stepping(Cursor *in, Places *places) {
    const char *start = in->at;
    int step;
    int first;
    int last;
    if (!cursor_take(in, WORDS_EVERY) || !cursor_take_nth(in, &step) || step < 1 ||
        !cursor_take(in, "day from") || !take_place(in, false, true, &first) ||
        !cursor_take(in, WORDS_TO) || !take_place(in, false, false, &last) ||
        (first > 0) != (last > 0) || abs(last) < abs(first)) {
        return cursor_back(in, start);
    }
    add_places(places, first, last, step);
    return true;
}

static bool read_item(Cursor *in, bool plain, Places *places) {
    const char *start = in->at;
    int first;
    int last;
    if (read_stepping(in, places)) {
        return true;
    }
    const bool between = cursor_take(in, "between");
    const bool from = between || cursor_take(in, "from");
    if (!take_place(in, plain, from, &first)) {
        return cursor_back(in, start);
    }
    const char *end = in->at;
    if (cursor_take(in, between ? "and" : WORDS_TO) && take_place(in, plain, false, &last)) {
        if (first > MOST_PLACES_TO_LAST && last == -1 && !from && strncasecmp(end, "to ", 3) == 0) {
            in->unclear_range = (TextSpan){start, cursor_word_end(in)};
        }
        places->to_the_end |= first > 0 && last == -1;
        last = first > 0 && last == -1 ? 31 : last;
        if ((first > 0) != (last > 0) || (first > 0 && last < first)) {
            return cursor_refuse_taken(in, start, "is not an ascending range within one month");
        }
    } else {
        in->at = end;
        /* "the last 3 days" */
        if (abs(first) == 1 && !plain && cursor_take_number(in, &last) && last >= 1 && last <= 31 &&
            cursor_sees(in, "days|weekdays|" WORDS_WORKING_DAYS)) {
            last *= first;
        } else if (from) {
            return cursor_back(in, start);
        } else {
            in->at = end;
            last = first;
        }
    }
    add_places(places, first, last, 1);
    return true;
}

/* "Monday" or "working day", if that follows. */
static bool read_counted_days(Cursor *in, const char *start, Places *places) {
    const char *noun = in->at;
    places->working = english_sees_working_days(in);
    if (!english_read_weekdays(in, &places->weekdays, NULL)) {
        places->weekdays = 0;
        return !in->refused;
    }
    places->has_noun = true;
    if (!bits_are_one(places->weekdays) && places->weekdays != MONDAY_TO_FRIDAY) {
        return cursor_refuse_taken(in, noun, "cannot be counted: name one weekday");
    }
    const int most = bits_are_one(places->weekdays) ? 5 : 23;
    if (places->to_the_end && bits_have(places->from_start, most - 1)) {
        places->from_start &= (uint32_t)bits_below(most);
    }
    if ((places->from_start | places->from_end) >> most != 0) {
        return cursor_refuse(in, start, noun - (noun[-1] == ' '),
                             "no month has more than %d of those", most);
    }
    return true;
}

bool english_read_places(Cursor *in, Places *places) {
    const char *start = in->at;
    *places = (Places){0};
    if (cursor_take(in, "the end|end|the start|start|the beginning|beginning")) {
        const bool is_end = to_lower(cursor_word_end(in)[-1]) == 'd';
        add_places(places, is_end ? -1 : 1, is_end ? -1 : 1, 1);
        return cursor_sees(in, "of") || cursor_back(in, start);
    }
    const bool plain = cursor_take(in, "day|days");
    if (!read_item(in, plain, places)) {
        return cursor_back(in, start);
    }
    const char *place = in->at;
    while (cursor_take_and(in) && read_item(in, plain, places)) {
        place = in->at;
    }
    in->at = place;
    places->has_noun = plain || cursor_take(in, "day|days");
    return places->has_noun || read_counted_days(in, start, places);
}
