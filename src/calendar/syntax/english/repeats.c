#include "calendar/syntax/english/repeats.h"

#include "calendar/schedule/cycle.h"
#include "calendar/syntax/english/dates.h"
#include "calendar/syntax/english/places.h"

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

static bool set_repeat(Cursor *in, const char *place, const Noun *noun, int count, Pace *said) {
    const TextSpan words = {place, cursor_word_end(in)};
    if (count < 1 || count > LONGEST_COUNT) {
        cursor_refuse_taken(in, place, count < 1 ? "has a step of 0" : "has too long a step");
        return cursor_propose(in, "every %.*s", (int)letters_at(noun->one), noun->one);
    }
    if (noun->unit < UNIT_DAY) {
        said->step = (int64_t)count * noun->count * unit_seconds(noun->unit);
        said->step_said = words;
    } else {
        said->repeat =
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

static bool read_counted(Cursor *in, const char *place, int count, Pace *said) {
    const Noun *noun = take_noun(in, true);
    if (noun == NULL) {
        return false;
    }
    const int64_t finer = noun->unit <= UNIT_WEEK ? read_finer_parts(in, noun->unit) : 0;
    if (!set_repeat(in, place, noun, count, said)) {
        return false;
    }
    said->step_counted = true;
    if (noun->unit >= UNIT_DAY && finer > 0) {
        said->step = said->repeat.count * unit_seconds(noun->unit);
        said->step_said = said->repeat.said;
        said->repeat = (Repeat){0};
    }
    said->step += finer;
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

static bool read_every(Cursor *in, Pace *said) {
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
            return set_repeat(in, place, noun, 2, said);
        }
        /* The weekdays of "every other Monday" are left for the next phrase. */
        const char *end = in->at;
        uint8_t weekdays;
        if (!english_read_weekdays(in, &weekdays, NULL) || weekdays == MONDAY_TO_FRIDAY) {
            return cursor_back(in, place);
        }
        in->at = end;
        said->repeat = (Repeat){UNIT_WEEK, 2, false, {place, cursor_word_end(in)}};
        return true;
    }
    if (cursor_take_number(in, &count)) {
        return read_counted(in, place, count, said) || cursor_back(in, place);
    }
    const bool is_list_of_days =
        cursor_sees(in, "day but|day in|day of|day during|month but|week day") &&
        !cursor_sees(in, "day of elapsed|day but not|day in the");
    if (is_list_of_days || sees_days_by_places(in)) {
        return cursor_back(in, place);
    }
    if (cursor_take_nth(in, &count) && (noun = take_noun(in, false)) != NULL) {
        return set_repeat(in, place, noun, count, said);
    }
    in->at = start;
    noun = take_noun(in, false);
    return noun != NULL ? set_repeat(in, place, noun, 1, said) : cursor_back(in, place);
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
static bool read_frequency(Cursor *in, Pace *said) {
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
        said->frequency = (Repeat){noun->unit, times, false, {place, cursor_word_end(in)}};
    }
    return times != 1 || set_repeat(in, place, noun, 1, said);
}

static bool read_part_of_day(Cursor *in, Pace *said) {
    const char *place = in->at;
    cursor_take(in, "every|each|in the|at");
    for (size_t i = 0; i < COUNT_OF(PARTS_OF_DAY); i++) {
        if (cursor_take(in, PARTS_OF_DAY[i].words)) {
            said->part_of_day = i;
            said->part_of_day_said = (TextSpan){place, cursor_word_end(in)};
            return true;
        }
    }
    return cursor_back(in, place);
}

bool english_read_repeat(Cursor *in, Pace *said) {
    const char *place = in->at;
    const Noun *noun = take_adverb(in);
    if (noun != NULL) {
        return set_repeat(in, place, noun, 1, said);
    }
    return read_frequency(in, said) || read_part_of_day(in, said) || read_every(in, said);
}
