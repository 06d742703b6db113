#include "calendar/syntax/english/cursor.h"

#include <stdio.h>
#include <string.h>

enum { LONGEST_QUOTED = 60, NUMBER_MAX = 999999999 };

void cursor_begin(Cursor *in, Parser *parser) {
    in->parser = parser;
    in->at = in->furthest = parser->at;
    in->refused = in->overruled = false;
    in->repair = (Repair){0};
    in->unclear_range = (TextSpan){0};
    in->expected_count = 0;
}

static void note_expected(Cursor *in, const char *place, Choices word) {
    if (place > in->furthest) {
        in->furthest = place;
        in->expected_count = 0;
    }
    if (place == in->furthest && in->expected_count < MOST_EXPECTED) {
        in->expected[in->expected_count++] = word;
    }
}

/* The end of the first of the choices if it stands here; else NULL. */
static const char *match(Cursor *in, Choices choice) {
    const char *at = in->at;
    const char *word_at = at;
    Choices word = choice;
    for (; *choice != '|' && *choice != '\0'; choice++, at++) {
        if (*choice == ' ' && (*at == ' ' || *at == '-')) {
            word_at = at + 1;
            word = choice + 1;
        } else if (to_lower(*at) != to_lower(*choice)) {
            note_expected(in, word_at, word);
            return NULL;
        }
    }
    if (is_letter(choice[-1]) && is_letter(*at)) {
        note_expected(in, word_at, word);
        return NULL;
    }
    return at;
}

void cursor_take_blank(Cursor *in) {
    in->at += *in->at == ' ';
}

bool cursor_take(Cursor *in, Choices choices) {
    while (!in->refused && choices != NULL) {
        const char *end = match(in, choices);
        if (end != NULL) {
            in->at = end;
            cursor_take_blank(in);
            return true;
        }
        choices = strchr(choices, '|');
        choices = choices != NULL ? choices + 1 : NULL;
    }
    return false;
}

bool cursor_sees(Cursor *in, Choices choices) {
    const char *place = in->at;
    const bool there = cursor_take(in, choices);
    in->at = place;
    return there;
}

int cursor_take_one_of(Cursor *in, const Choices *list, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (cursor_take(in, list[i])) {
            return (int)i;
        }
    }
    return -1;
}

bool cursor_take_and(Cursor *in) {
    const bool comma = cursor_take(in, ",");
    return cursor_take(in, "and also|and|&|plus") || comma;
}

size_t cursor_take_digits(Cursor *in, int *number) {
    const char *start = in->at;
    int64_t value = 0;
    for (; !in->refused && is_digit(*in->at); in->at++) {
        value = MIN(value * 10 + (*in->at - '0'), NUMBER_MAX);
    }
    *number = (int)value;
    return (size_t)(in->at - start);
}

static const Choices NUMBERS[] = {"one",     "two",       "three",    "four",     "five",
                                  "six",     "seven",     "eight",    "nine",     "ten",
                                  "eleven",  "twelve",    "thirteen", "fourteen", "fifteen",
                                  "sixteen", "seventeen", "eighteen", "nineteen"};
static const Choices TENS[] = {"twenty", "thirty",  "forty",  "fifty",
                               "sixty",  "seventy", "eighty", "ninety"};
static const Choices NTHS[] = {"first",     "second",      "third",      "fourth",     "fifth",
                               "sixth",     "seventh",     "eighth",     "ninth",      "tenth",
                               "eleventh",  "twelfth",     "thirteenth", "fourteenth", "fifteenth",
                               "sixteenth", "seventeenth", "eighteenth", "nineteenth"};
static const Choices NTH_TENS[] = {"twentieth", "thirtieth"};

#define NTH_ENDINGS "st|nd|rd|th"

/* The "-five" of "twenty-five", or 0. */
static int take_units(Cursor *in, const Choices *names) {
    const char *place = in->at;
    cursor_take(in, "-");
    const int units = cursor_take_one_of(in, names, 9) + 1;
    in->at = units > 0 ? in->at : place;
    return units;
}

bool cursor_take_number(Cursor *in, int *number) {
    const char *place = in->at;
    if (cursor_take_digits(in, number) > 0) {
        const bool goes_on = (*in->at == ':' || *in->at == '.') && is_digit(in->at[1]);
        if (goes_on || cursor_sees(in, NTH_ENDINGS)) {
            return cursor_back(in, place);
        }
        cursor_take_blank(in);
        return true;
    }
    const int tens = cursor_take_one_of(in, TENS, COUNT_OF(TENS));
    if (tens >= 0 && take_units(in, NTHS) > 0) {
        return cursor_back(in, place);
    }
    *number = tens >= 0 ? 20 + 10 * tens + take_units(in, NUMBERS)
                        : cursor_take_one_of(in, NUMBERS, COUNT_OF(NUMBERS)) + 1;
    return *number > 0;
}

bool cursor_take_nth(Cursor *in, int *number) {
    const char *place = in->at;
    if (cursor_take_digits(in, number) > 0) {
        return cursor_take(in, NTH_ENDINGS) || cursor_back(in, place);
    }
    int tens = cursor_take_one_of(in, TENS, COUNT_OF(TENS));
    if (tens >= 0) {
        const int units = take_units(in, NTHS);
        *number = 20 + 10 * tens + units;
        return units > 0 || cursor_back(in, place);
    }
    tens = cursor_take_one_of(in, NTH_TENS, COUNT_OF(NTH_TENS));
    *number = tens >= 0 ? 20 + 10 * tens : cursor_take_one_of(in, NTHS, COUNT_OF(NTHS)) + 1;
    return *number > 0;
}

const char *cursor_word_end(const Cursor *in) {
    return in->at - (in->at > in->parser->text && in->at[-1] == ' ');
}

bool cursor_refuse(Cursor *in, const char *from, const char *to, const char *format, ...) {
    if (in->refused) {
        in->overruled = true;
        return false;
    }
    char message[sizeof in->parser->error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    in->refused = true;
    in->repair = (Repair){.from = from, .to = MAX(from, to)};
    return parser_fail(in->parser, from, "%s", message);
}

bool cursor_propose(Cursor *in, const char *format, ...) {
    if (!in->overruled) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(in->repair.text, sizeof in->repair.text, format, arguments);
        va_end(arguments);
        in->repair.proposed = true;
    }
    return false;
}

bool cursor_refuse_span(Cursor *in, TextSpan source, const char *why) {
    return cursor_refuse(in, source.from, source.to, "\"%.*s\" %s",
                         (int)MIN(source.to - source.from, LONGEST_QUOTED), source.from, why);
}

bool cursor_refuse_taken(Cursor *in, const char *from, const char *why) {
    const char *to = cursor_word_end(in);
    return cursor_refuse_span(in, (TextSpan){from, MAX(to, from)}, why);
}
