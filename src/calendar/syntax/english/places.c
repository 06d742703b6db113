#include "calendar/syntax/english/places.h"

#include "calendar/syntax/english/dates.h"

/* Counted from 1; negative from the end. Only after "day" is a plain number one. */
static bool take_place(Cursor *in, bool plain, int *place) {
    const char *start = in->at;
    cursor_take(in, "the");
    if (cursor_take(in, "last but one|next to last|penultimate")) {
        *place = -2;
    } else if (cursor_take(in, "last|final")) {
        *place = -1;
    } else if (cursor_take_nth(in, place) || (plain && cursor_take_number(in, place) &&
                                              !cursor_sees(in, "am|pm|a.m|p.m|o'clock"))) {
        if (*place < 1 || *place > 31) {
            cursor_refuse_taken(in, start, "is out of range (1 to 31)");
            return cursor_propose(in, *place < 1 ? "the 1st" : "the last");
        }
        const bool hyphened = in->at[-1] != ' ' && cursor_take(in, "-last|-to last");
        /* "1st to last" is a range, and "2nd to last" a place. */
        if (hyphened || (*place > 1 && *place <= 5 && cursor_take(in, "last|to last|from last"))) {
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
        !cursor_take(in, "day from") || !take_place(in, false, &first) ||
        !cursor_take(in, WORDS_TO) || !take_place(in, false, &last) || (first > 0) != (last > 0) ||
        abs(last) < abs(first)) {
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
    if (!take_place(in, plain, &first)) {
        return cursor_back(in, start);
    }
    const char *end = in->at;
    if (cursor_take(in, between ? "and" : WORDS_TO) && take_place(in, plain, &last)) {
        last = first > 0 && last == -1 ? 31 : last;
        if ((first > 0) != (last > 0) || (first > 0 && last < first)) {
            return cursor_refuse_taken(in, start, "does not run forwards within a month");
        }
    } else {
        in->at = end;
        /* "the last 3 days" */
        if (abs(first) == 1 && !plain && cursor_take_number(in, &last) && last >= 1 && last <= 31 &&
            cursor_sees(in, "days|weekdays|workdays|working days|business days")) {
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
    if (!english_read_weekdays(in, &places->weekdays, NULL)) {
        places->weekdays = 0;
        return !in->refused;
    }
    places->has_noun = true;
    if (!bits_are_one(places->weekdays) && places->weekdays != MONDAY_TO_FRIDAY) {
        cursor_refuse_taken(in, noun, "cannot be counted: name one weekday");
        return cursor_propose(in, "Saturday");
    }
    const int most = bits_are_one(places->weekdays) ? 5 : 23;
    if ((places->from_start | places->from_end) >> most != 0) {
        return cursor_refuse(in, start, noun - (noun[-1] == ' '),
                             "no month has more than %d of those", most) ||
               cursor_propose(in, "the last");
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
