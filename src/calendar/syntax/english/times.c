#include "calendar/syntax/english/times.h"

#include <string.h>

#include "calendar/schedule/recurrence.h"
#include "calendar/syntax/english/dates.h"

enum { NOON = 12 * SECONDS_PER_HOUR, LAST_MINUTE = 59 * 60 };

#define WORDS_MINUTES "minutes|minute|mins|min"

typedef struct Clock {
    int second;
    bool bare; /* a number that need not be a time */
    bool has_seconds;
    bool may_be_pm; /* an hour from 1 to 11, with no leading zero and no half of the day */
    bool has_half;  /* "pm", "noon" or the like */
} Clock;

static bool read_sixtieths(Cursor *in, const char *noun, int *value) {
    const char *place = ++in->at;
    if (cursor_take_digits(in, value) != 2) {
        cursor_refuse(in, place, in->at, "the %s must have two digits", noun);
        return in->at == place + 1 && cursor_propose(in, "%02d", *value);
    }
    if (*value > 59) {
        return cursor_refuse(in, place, in->at, "%s %d is out of range (0 to 59)", noun, *value);
    }
    return true;
}

static bool sees_sixtieths(const Cursor *in, char mark) {
    return in->at[0] == mark && is_digit(in->at[1]);
}

/* Puts the hour on the 24-hour clock, if it is said which half of the day it is in. */
static bool read_half_of_day(Cursor *in, const char *place, int *hour, Clock *clock) {
    const bool at_night = cursor_take(in, "at night");
    const bool noon = *hour == 12 && cursor_take(in, "noon|midday");
    const bool am = !noon && (cursor_take(in, "am|a.m.|a.m|in the morning") ||
                              (*hour == 12 && cursor_take(in, "midnight")) ||
                              (at_night && (*hour == 12 || *hour < 6)));
    const bool pm =
        noon ||
        (!am && (at_night || cursor_take(in, "pm|p.m.|p.m|in the afternoon|in the evening")));
    if (!am && !pm) {
        clock->may_be_pm = *hour >= 1 && *hour < 12 && *place != '0';
        return true;
    }
    if (*hour < 1 || *hour > 12) {
        cursor_refuse_taken(in, place, "is not on the 12-hour clock");
        return pm && *hour > 12 && !clock->has_seconds &&
               cursor_propose(in, "%02d:%02d", *hour, clock->second / 60);
    }
    *hour = *hour % 12 + (pm ? 12 : 0);
    clock->bare = false;
    clock->has_half = true;
    return true;
}

/* "9", "9:30:15", "9.30pm", "noon". */
static bool read_plain_clock(Cursor *in, bool bare_allowed, bool is_end, Clock *clock) {
    const char *place = in->at;
    const bool noon = cursor_take(in, "noon|midday");
    *clock = (Clock){.second = noon ? NOON : 0};
    if (noon || cursor_take(in, "midnight")) {
        clock->has_half = true;
        return true;
    }
    int hour;
    int minute = 0;
    int second = 0;
    if (cursor_take_number(in, &hour)) {
        clock->bare = true;
    } else if (cursor_take_digits(in, &hour) == 0 ||
               !(sees_sixtieths(in, ':') || sees_sixtieths(in, '.'))) {
        return cursor_back(in, place);
    }
    const char *hour_end = cursor_word_end(in);
    if (!clock->bare) {
        clock->bare = *in->at == '.';
        if (!read_sixtieths(in, "minute", &minute) ||
            ((clock->has_seconds = sees_sixtieths(in, ':')) &&
             !read_sixtieths(in, "second", &second))) {
            return false;
        }
        cursor_take_blank(in);
    }
    clock->second = minute * 60 + second;
    clock->bare = !cursor_take(in, "o'clock|o\u2019clock|oclock") && clock->bare;
    if (!read_half_of_day(in, place, &hour, clock) || (clock->bare && !bare_allowed)) {
        return cursor_back(in, place);
    }
    if (hour > 23 && !(is_end && hour == 24 && clock->second == 0)) {
        cursor_refuse(in, place, hour_end, "hour %.*s is out of range (0 to 23)",
                      (int)MIN(hour_end - place, 20), place);
        const char *text = in->parser->text;
        if (!clock->bare || place < text + 3 || strncasecmp(place - 3, "at ", 3) != 0) {
            return false;
        }
        if (hour > 24 && hour < 60 && strcasestr(text, "hour") != NULL) {
            return cursor_propose(in, ":%d", hour);
        }
        const bool could_be_year = hour >= YEAR_MIN && hour < 2100;
        return hour >= 100 && !could_be_year &&
               cursor_propose(in, "%d:%02d", hour / 100, hour % 100);
    }
    clock->second += hour * SECONDS_PER_HOUR;
    return true;
}

/* "10", "a quarter" or "half". `named` is set for the last two. */
static bool take_minutes(Cursor *in, int *minutes, bool *named) {
    const bool half = cursor_take(in, "half");
    *named = half || cursor_take(in, "a quarter|quarter");
    *minutes = half ? 30 : 15;
    return *named || cursor_take_number(in, minutes);
}

/* Also "half past 9" and "10 minutes to 5pm"; "10 to 5" is a range. */
static bool read_clock(Cursor *in, bool bare_allowed, bool is_end, Clock *clock) {
    const char *place = in->at;
    int minutes;
    bool named;
    if (take_minutes(in, &minutes, &named) && minutes < 60) {
        named = cursor_take(in, WORDS_MINUTES) || named;
        const bool past = cursor_take(in, "past|after");
        if ((past || (named && cursor_take(in, "to|before"))) &&
            read_plain_clock(in, true, false, clock)) {
            const int second = clock->second + (past ? minutes : -minutes) * 60;
            *clock = (Clock){.second = (int)floor_mod(second, SECONDS_PER_DAY),
                             .may_be_pm = clock->may_be_pm,
                             .has_half = clock->has_half};
            return true;
        }
    }
    in->at = place;
    return read_plain_clock(in, bare_allowed, is_end, clock);
}

static bool add_range(Cursor *in, Ranges *ranges, const char *place, Range range) {
    if (ranges->count == MOST_RANGES) {
        return cursor_refuse_taken(in, place, "makes the list of times too long");
    }
    ranges->items[ranges->count++] = range;
    ranges->source =
        (TextSpan){is_given(ranges->source) ? ranges->source.from : place, cursor_word_end(in)};
    return true;
}

bool english_read_times(Cursor *in, Ranges *times) {
    const char *place = in->at;
    const bool has_at = cursor_take(in, "at|@");
    const bool has_every = !has_at && cursor_take(in, WORDS_EVERY);
    Clock clock;
    if (!read_clock(in, has_at, false, &clock)) {
        return cursor_back(in, place);
    }
    const char *end = cursor_word_end(in);
    if (has_every && !clock.has_half && is_digit(end[-1])) {
        times->unclear = (TextSpan){place, end};
        times->as_read = (Range){.first = clock.second, .last = clock.second};
        times->as_meant = (Range){0};
    }
    while (add_range(in, times, place, (Range){clock.second, clock.second, clock.may_be_pm})) {
        place = in->at;
        const bool goes_on = cursor_take_and(in);
        const bool again = goes_on && has_every && cursor_take(in, WORDS_EVERY);
        if (!goes_on || !(cursor_take(in, "at|@") || !english_sees_date(in)) ||
            !read_clock(in, !again, false, &clock)) {
            in->at = place;
            break;
        }
    }
    return !in->refused;
}

/* What "from 9 to 5" or "from 1 to 5pm" is on the 12-hour clock. False if nobody would read the
 * range that way. */
static bool as_office_hours(const Clock *first, const Clock *last, Range *range) {
    enum { LAST_OF_ONE_DIGIT = 10 * SECONDS_PER_HOUR - 1 };
    *range = (Range){.first = first->second, .last = last->second};
    if (last->may_be_pm && (last->bare || last->second <= LAST_OF_ONE_DIGIT)) {
        range->last += NOON;
        return last->second <= first->second && first->second < NOON + SECONDS_PER_HOUR;
    }
    range->first += NOON;
    return first->may_be_pm && last->has_half && range->first < last->second;
}

static bool read_range(Cursor *in, bool bare_allowed, Ranges *ranges) {
    const char *place = in->at;
    const bool between = cursor_take(in, "between");
    bare_allowed = between || cursor_take(in, "from|starting at|starting from") || bare_allowed;
    const char *start = in->at;
    Clock first;
    Clock last;
    int number;
    /* A number that is too large is an error only where it is sure to be an hour. */
    if ((cursor_take_number(in, &number) && number > 23 && !cursor_sees(in, WORDS_TO "|and")) ||
        cursor_back(in, start) || !read_clock(in, true, false, &first) ||
        !cursor_take(in, between ? "and|-" : WORDS_TO) || english_sees_date(in) ||
        !read_clock(in, bare_allowed || !first.bare, true, &last)) {
        return cursor_back(in, place);
    }
    if (!last.has_seconds && last.second % SECONDS_PER_HOUR == LAST_MINUTE) {
        last.second += 59; /* "to 16:59" is said of the whole hour */
    }
    cursor_take(in, "inclusive");
    const int day = last.second <= first.second ? SECONDS_PER_DAY : 0;
    const Range range = {.first = first.second, .last = last.second + day};
    Range other;
    if (as_office_hours(&first, &last, &other)) {
        ranges->unclear = (TextSpan){place, cursor_word_end(in)};
        ranges->as_read = range;
        ranges->as_meant = other;
    }
    return add_range(in, ranges, place, range);
}

bool english_read_ranges(Cursor *in, Ranges *ranges) {
    if (!read_range(in, false, ranges)) {
        return false;
    }
    const char *place = in->at;
    while (cursor_take_and(in) && !english_sees_date(in) && read_range(in, true, ranges)) {
        place = in->at;
    }
    in->at = place;
    return !in->refused;
}

bool english_read_open_range(Cursor *in, Ranges *ranges) {
    const char *place = in->at;
    Clock clock;
    if (!cursor_take(in, "from|starting at|starting from|beginning at|starting") ||
        english_sees_date(in) || !read_clock(in, true, false, &clock)) {
        return cursor_back(in, place);
    }
    /* "from 06:00 on 1 May 2030" could be one moment. */
    const char *end = in->at;
    if (is_digit(cursor_word_end(in)[-1]) && cursor_take(in, "on") && english_sees_date(in)) {
        return cursor_back(in, place);
    }
    in->at = end;
    return add_range(in, ranges, place,
                     (Range){.first = clock.second, .last = SECONDS_PER_DAY - 1});
}

static bool add_minute(Cursor *in, const char *place, int minute, uint64_t *minutes) {
    if (minute > 59) {
        return cursor_refuse(in, place, cursor_word_end(in), "minute %d is out of range (0 to 59)",
                             minute);
    }
    *minutes |= bit_of(minute);
    return true;
}

static bool read_marked_minute(Cursor *in, bool after_noun, uint64_t *minutes) {
    const char *place = in->at;
    int minute;
    if (sees_sixtieths(in, ':')) {
        const bool read = read_sixtieths(in, "minute", &minute);
        cursor_take_blank(in);
        return read && add_minute(in, place, minute, minutes);
    }
    return after_noun && !english_sees_date(in) && cursor_take_number(in, &minute) &&
           add_minute(in, place, minute, minutes);
}

/* ":15 and :45", "minutes 15 and 45". */
static bool read_marked_minutes(Cursor *in, uint64_t *minutes) {
    const bool after_noun = cursor_take(in, "minutes|minute");
    if (!read_marked_minute(in, after_noun, minutes)) {
        return false;
    }
    const char *place = in->at;
    while (cursor_take_and(in) && read_marked_minute(in, after_noun, minutes)) {
        place = in->at;
    }
    in->at = place;
    cursor_take(in, "of every hour|of each hour|of the hour|past every hour|past the hour|past");
    return true;
}

/* "15 and 45 minutes past", "quarter past and quarter to the hour". */
static bool read_counted_minutes(Cursor *in, uint64_t *minutes) {
    const char *end = NULL;
    uint64_t pending = 0;
    const char *too_large = NULL;
    do {
        const char *place = in->at;
        int minute;
        bool named;
        if (!take_minutes(in, &minute, &named)) {
            break;
        }
        too_large = minute > 59 ? place : too_large;
        pending |= bit_of(minute % 60);
        named = cursor_take(in, WORDS_MINUTES) || named;
        const bool past = cursor_take(in, "past|after");
        if (!past && !cursor_take(in, named ? "to|before" : "to the hour")) {
            continue;
        }
        Clock clock;
        if (!cursor_take(in, "the hour|every hour|each hour") &&
            read_plain_clock(in, true, false, &clock)) {
            break;
        }
        if (too_large != NULL) {
            return cursor_refuse_taken(in, too_large, "is out of range (0 to 59)");
        }
        for (; pending != 0; pending &= pending - 1) {
            *minutes |= bit_of(past ? bits_first(pending) : (60 - bits_first(pending)) % 60);
        }
        end = in->at;
    } while (cursor_take_and(in));
    in->at = end != NULL ? end : in->at;
    return end != NULL;
}

bool english_read_past(Cursor *in, uint64_t *minutes) {
    const char *place = in->at;
    *minutes = 0;
    if (cursor_take(in, "on the hour|at the top of the hour|at the top of every hour|"
                        "at the start of every hour|at the start of each hour")) {
        const bool half = cursor_take(in, "and half hour|and the half hour|and on the half hour");
        *minutes = 1 | (half ? bit_of(30) : 0);
        return true;
    }
    if (cursor_take(in, "on the half hour")) {
        *minutes = bit_of(30);
        return true;
    }
    cursor_take(in, "at|@");
    const char *start = in->at;
    if (read_marked_minutes(in, minutes)) {
        return true;
    }
    in->at = start;
    return read_counted_minutes(in, minutes) || cursor_back(in, place);
}

bool english_read_seconds(Cursor *in, uint64_t *seconds) {
    const char *place = in->at;
    cursor_take(in, "at|@");
    const bool after_noun = cursor_take(in, "seconds|second");
    const char *start = in->at;
    const char *end = NULL;
    bool too_large = false;
    *seconds = 0;
    for (int second; (end == NULL || cursor_take_and(in)) && !english_sees_date(in) &&
                     cursor_take_number(in, &second);
         end = in->at) {
        too_large = too_large || second > 59;
        *seconds |= bit_of(second % 60);
    }
    in->at = end != NULL ? end : place;
    if (end == NULL || !(after_noun || cursor_take(in, "seconds past|second past|seconds after"))) {
        return cursor_back(in, place);
    }
    cursor_take(in, after_noun ? "of the minute|past the minute" : "the minute");
    return !too_large || cursor_refuse_taken(in, start, "is out of range (0 to 59)");
}

enum { LONGEST_COUNT = 100000 };

static const PartOfDay PARTS_OF_DAY[] = {
    {"morning|mornings", 0x000fff, "8am"},
    {"afternoon|afternoons", 0x07f000, "3pm"},
    {"evening|evenings", 0xff0000, "7pm"},
    {"night|nights|nightly", 0xfc007f, "11pm"},
};

const PartOfDay *english_part_of_day(size_t index) {
    return &PARTS_OF_DAY[index];
}

typedef struct Noun {
    Choices one;
    Choices many; /* and what else may follow a number */
    Choices adverb;
    Unit unit;
    int count;
} Noun;

static const Noun NOUNS[] = {
    {"second", "seconds|secs|sec|s", NULL, UNIT_SECOND, 1},
    {"minute", "minutes|mins|min|m", "minutely", UNIT_MINUTE, 1},
    {"quarter hour|quarter of an hour", NULL, "quarter hourly", UNIT_MINUTE, 15},
    {"half hour|half an hour", NULL, "half hourly", UNIT_MINUTE, 30},
    {"hour", "hours|hrs|hr|h", "hourly", UNIT_HOUR, 1},
    {"day", "days|d", "daily|everyday|all days", UNIT_DAY, 1},
    {"week", "weeks|w", "weekly", UNIT_WEEK, 1},
    {"fortnight", "fortnights", "fortnightly", UNIT_WEEK, 2},
    {"month", "months", "monthly", UNIT_MONTH, 1},
    {"quarter", "quarters", "quarterly", UNIT_MONTH, 3},
    {"half year", NULL, "semiannually|semi annually|half yearly", UNIT_MONTH, 6},
    {"year", "years", "yearly|annually", UNIT_YEAR, 1},
};

static const Noun *take_noun(Cursor *in, bool after_number) {
    /* In a time span a lone M is a month, and m a minute. */
    const bool unclear = in->at[0] == 'M' && !is_letter(in->at[1]);
    for (const Noun *noun = NOUNS; !unclear && noun < NOUNS + COUNT_OF(NOUNS); noun++) {
        if (cursor_take(in, noun->one) || (after_number && cursor_take(in, noun->many))) {
            return noun;
        }
    }
    return NULL;
}

bool english_read_length(Cursor *in, Repeat *length) {
    const char *place = in->at;
    int count = 1;
    const Noun *noun =
        cursor_take(in, "a") || cursor_take_number(in, &count) ? take_noun(in, true) : NULL;
    if (noun == NULL) {
        return cursor_back(in, place);
    }
    if (noun->unit < UNIT_DAY || count < 1 || count > LONGEST_COUNT) {
        return cursor_refuse_taken(in, place, "must be 1 to 100000 days, weeks, months or years");
    }
    *length = (Repeat){noun->unit, count * noun->count, false, {place, cursor_word_end(in)}};
    return true;
}

static bool set_repeat(Cursor *in, const char *place, const Noun *noun, int count,
                       Repetition *source) {
    const TextSpan words = {place, cursor_word_end(in)};
    if (count < 1 || count > LONGEST_COUNT) {
        return cursor_refuse_taken(in, place,
                                   count < 1 ? "has a step of 0" : "has too long a step");
    }
    if (noun->unit < UNIT_DAY) {
        source->step = (int64_t)count * noun->count * unit_seconds(noun->unit);
        source->step_source = words;
    } else {
        source->repeat =
            (Repeat){noun->unit, count * noun->count,
                     noun->unit == UNIT_MONTH && noun->count * count == 3 && count == 1, words};
    }
    return true;
}

/* The "and 30 minutes" of "every hour and 30 minutes". Returns the seconds of all such parts. */
static int64_t read_finer_parts(Cursor *in, Unit unit) {
    int64_t seconds = 0;
    for (;;) {
        const char *place = in->at;
        int count;
        cursor_take_and(in);
        const Noun *noun = cursor_take_number(in, &count) ? take_noun(in, true) : NULL;
        if (noun == NULL || noun->unit >= unit || noun->unit >= UNIT_DAY || count > LONGEST_COUNT ||
            cursor_sees(in, "past|after")) {
            in->at = place;
            return seconds;
        }
        unit = noun->unit;
        seconds += (int64_t)count * noun->count * unit_seconds(unit);
    }
}

static bool read_counted(Cursor *in, const char *place, int count, Repetition *source) {
    const Noun *noun = take_noun(in, true);
    if (noun == NULL) {
        return false;
    }
    const int64_t finer = noun->unit <= UNIT_WEEK ? read_finer_parts(in, noun->unit) : 0;
    if (!set_repeat(in, place, noun, count, source)) {
        return false;
    }
    source->step_counted = true;
    if (noun->unit >= UNIT_DAY && finer > 0) {
        source->step = source->repeat.count * unit_seconds(noun->unit);
        source->step_source = source->repeat.source;
        source->repeat = (Repeat){0};
    }
    source->step += finer;
    return true;
}

/* Whether this is "every second Monday" or "every 2nd day of the month", and so not a step. */
static bool sees_days_by_places(Cursor *in) {
    const char *place = in->at;
    int nth;
    if (cursor_take_nth(in, &nth) && cursor_take(in, "day")) {
        const bool of_month = nth == 1 || cursor_sees(in, "of|from the");
        in->at = place;
        return of_month;
    }
    in->at = place;
    const bool is_unit = cursor_take_nth(in, &nth) && take_noun(in, false) != NULL;
    in->at = place;
    Places places;
    const bool there =
        !is_unit && !cursor_sees(in, "day") && english_read_places(in, &places) && places.has_noun;
    in->at = place;
    return there;
}

static bool read_every(Cursor *in, Repetition *source) {
    const char *place = in->at;
    const bool alternate = cursor_take(in, "on alternate|alternate");
    if (!alternate && !cursor_take(in, "once every|" WORDS_EVERY)) {
        return false;
    }
    const char *start = in->at;
    int count = 2;
    const Noun *noun;
    if (alternate || cursor_take(in, "other|alternate")) {
        if ((noun = take_noun(in, alternate)) != NULL) {
            return set_repeat(in, place, noun, 2, source);
        }
        /* The weekdays of "every other Monday" are left for the next phrase. */
        const char *end = in->at;
        uint8_t weekdays;
        if (!english_read_weekdays(in, &weekdays, NULL) || weekdays == MONDAY_TO_FRIDAY) {
            return cursor_back(in, place);
        }
        in->at = end;
        source->repeat = (Repeat){UNIT_WEEK, 2, false, {place, cursor_word_end(in)}};
        return true;
    }
    if (cursor_take_number(in, &count)) {
        return read_counted(in, place, count, source) || cursor_back(in, place);
    }
    const bool is_list_of_days =
        cursor_sees(in, "day but|day in|day of|day during|month but|week day") &&
        !cursor_sees(in, "day of elapsed|day but not|day in the");
    if (is_list_of_days || sees_days_by_places(in)) {
        return cursor_back(in, place);
    }
    if (cursor_take_nth(in, &count) && (noun = take_noun(in, false)) != NULL) {
        return set_repeat(in, place, noun, count, source);
    }
    in->at = start;
    noun = take_noun(in, false);
    return noun != NULL ? set_repeat(in, place, noun, 1, source) : cursor_back(in, place);
}

static const Noun *take_adverb(Cursor *in) {
    for (const Noun *noun = NOUNS; noun < NOUNS + COUNT_OF(NOUNS); noun++) {
        if (cursor_take(in, noun->adverb)) {
            return noun;
        }
    }
    return NULL;
}

/* "once a week", "twice daily", "3 times per day". */
static bool read_frequency(Cursor *in, Repetition *source) {
    static const Choices TIMES[] = {"once", "twice", "thrice"};
    const char *place = in->at;
    int times = cursor_take_one_of(in, TIMES, COUNT_OF(TIMES)) + 1;
    if (times == 0 && !(cursor_take_number(in, &times) && cursor_take(in, "times"))) {
        return cursor_back(in, place);
    }
    const Noun *noun =
        cursor_take(in, "a|an|per|" WORDS_EVERY) ? take_noun(in, false) : take_adverb(in);
    if (noun == NULL || (times != 1 && (noun->count > 1 || noun->unit < UNIT_HOUR))) {
        return cursor_back(in, place);
    }
    if (times != 1 || noun->unit == UNIT_DAY) {
        source->frequency = (Repeat){noun->unit, times, false, {place, cursor_word_end(in)}};
    }
    return times != 1 || set_repeat(in, place, noun, 1, source);
}

static bool read_part_of_day(Cursor *in, Repetition *source) {
    const char *place = in->at;
    cursor_take(in, "every|each|in the|at");
    for (size_t i = 0; i < COUNT_OF(PARTS_OF_DAY); i++) {
        if (cursor_take(in, PARTS_OF_DAY[i].words)) {
            source->part_of_day = i;
            source->part_of_day_source = (TextSpan){place, cursor_word_end(in)};
            return true;
        }
    }
    return cursor_back(in, place);
}

bool english_read_repeat(Cursor *in, Repetition *source) {
    const char *place = in->at;
    const Noun *noun = take_adverb(in);
    if (noun != NULL) {
        return set_repeat(in, place, noun, 1, source);
    }
    return read_frequency(in, source) || read_part_of_day(in, source) || read_every(in, source);
}
