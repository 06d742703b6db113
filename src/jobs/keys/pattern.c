#include "jobs/keys/pattern.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "base/utf8.h"

/* The least RE_DUP_MAX that POSIX allows. */
enum { MOST_REPEATS = 255 };

/* What came just before. */
typedef enum Previous { PREVIOUS_NOTHING, PREVIOUS_ITEM, PREVIOUS_UNREPEATABLE } Previous;

typedef struct Checker {
    const char *text;
    size_t at;
    size_t open_groups;
    Previous previous;
    Error *error;
} Checker;

static bool take_escape(Checker *checker) {
    const size_t start = checker->at - 1;
    const char c = checker->text[checker->at++];
    if (c == '\0') {
        return error_at(checker->error, start, "the pattern ends in a backslash");
    }
    if (isalnum((unsigned char)c) && strchr("bBsSwW", c) == NULL) {
        error_at(checker->error, start, "\\%c is not part of POSIX extended patterns", c);
        return c == 'd' && error_hint(checker->error, "write [0-9] for a digit");
    }
    checker->previous = strchr("bB<>`'", c) != NULL ? PREVIOUS_UNREPEATABLE : PREVIOUS_ITEM;
    return true;
}

static bool take_class(Checker *checker) {
    static const char *const CLASSES[] = {"[:alnum:]", "[:alpha:]", "[:blank:]", "[:cntrl:]",
                                          "[:digit:]", "[:graph:]", "[:lower:]", "[:print:]",
                                          "[:punct:]", "[:space:]", "[:upper:]", "[:xdigit:]"};
    for (size_t i = 0; i < COUNT_OF(CLASSES); i++) {
        if (text_starts_with(checker->text + checker->at, CLASSES[i])) {
            checker->at += strlen(CLASSES[i]);
            return true;
        }
    }
    return error_at(checker->error, checker->at, "expected a class such as [:digit:]");
}

static bool starts_class(const char *text) {
    return text[0] == '[' && text[1] != '\0' && strchr(":.=", text[1]) != NULL;
}

static bool starts_range_end(const char *text) {
    return text[0] == '-' && text[1] != ']' && text[1] != '\0';
}

/* One character, range or class between brackets. */
static bool take_member(Checker *checker) {
    const size_t start = checker->at;
    const char *here = checker->text + start;
    bool valid = true;
    if (starts_class(here)) {
        if (!take_class(checker)) {
            return false;
        }
    } else if (starts_range_end(here + 1)) {
        valid =
            isascii(here[0]) && isascii(here[2]) && here[0] <= here[2] && !starts_class(here + 2);
        checker->at += 3;
    } else {
        checker->at++;
    }
    return (valid && !starts_range_end(checker->text + checker->at)) ||
           error_at(checker->error, start,
                    "a range must be two ASCII characters in ascending order");
}

static bool take_brackets(Checker *checker) {
    const char *text = checker->text;
    const size_t start = checker->at - 1;
    checker->at += text[checker->at] == '^';
    const size_t first = checker->at;
    while (text[checker->at] != ']' || checker->at == first) {
        if (text[checker->at] == '\0') {
            error_at(checker->error, start, "this [ is never closed");
            return error_hint(checker->error, "write \\[ for the character itself");
        }
        if (!take_member(checker)) {
            return false;
        }
    }
    if (text[first] == ':' && text[checker->at - 1] == ':' && checker->at - first > 2) {
        return error_at(checker->error, start, "a class needs two pairs of brackets: [[:digit:]]");
    }
    checker->at++;
    checker->previous = PREVIOUS_ITEM;
    return true;
}

/* -1 if there are no digits. */
static int take_count(Checker *checker) {
    int count = -1;
    for (; isdigit((unsigned char)checker->text[checker->at]); checker->at++) {
        count = MIN(MAX(count, 0) * 10 + checker->text[checker->at] - '0', MOST_REPEATS + 1);
    }
    return count;
}

static bool take_interval(Checker *checker) {
    const size_t start = checker->at - 1;
    const int least = take_count(checker);
    int most = -1;
    if (checker->text[checker->at] == ',') {
        checker->at++;
        most = take_count(checker);
    }
    if (checker->text[checker->at++] != '}' || least < 0 || (most >= 0 && most < least) ||
        MAX(least, most) > MOST_REPEATS) {
        error_at(checker->error, start, "expected {N}, {N,} or {N,M}, up to %d", MOST_REPEATS);
        return error_hint(checker->error, "write \\{ for the character itself");
    }
    return true;
}

static bool take_repeat(Checker *checker, char c) {
    if (checker->previous != PREVIOUS_ITEM) {
        error_at(checker->error, checker->at - 1, "this %c has nothing to repeat", c);
        return error_hint(checker->error, "write \\%c for the character itself", c);
    }
    checker->previous = PREVIOUS_UNREPEATABLE;
    return c != '{' || take_interval(checker);
}

static bool end_alternative(Checker *checker, Previous next) {
    const bool is_empty = checker->previous == PREVIOUS_NOTHING;
    checker->previous = next;
    return !is_empty ||
           error_at(checker->error, checker->at - 1, "an empty alternative matches every line");
}

static bool take_next(Checker *checker) {
    const char c = checker->text[checker->at++];
    switch (c) {
    case '\\':
        return take_escape(checker);
    case '[':
        return take_brackets(checker);
    case '*':
    case '+':
    case '?':
    case '{':
        return take_repeat(checker, c);
    case '|':
        return end_alternative(checker, PREVIOUS_NOTHING);
    case '(':
        checker->open_groups++;
        checker->previous = PREVIOUS_NOTHING;
        return true;
    case ')':
        if (checker->open_groups-- == 0) {
            error_at(checker->error, checker->at - 1, "this ) has no matching (");
            return error_hint(checker->error, "write \\) for the character itself");
        }
        return end_alternative(checker, PREVIOUS_ITEM);
    default:
        checker->previous = c == '^' || c == '$' ? PREVIOUS_UNREPEATABLE : PREVIOUS_ITEM;
        return true;
    }
}

bool pattern_check(const char *text, Error *error) {
    Checker checker = {.text = text, .error = error};
    if (!utf8_is_valid(text, strlen(text))) {
        return error_set(error, "the pattern is not UTF-8");
    }
    while (text[checker.at] != '\0') {
        if (!take_next(&checker)) {
            return false;
        }
    }
    if (checker.open_groups > 0) {
        error_at(error, checker.at, "a ( is never closed");
        return error_hint(error, "write \\( for the character itself");
    }
    return checker.at == 0 || end_alternative(&checker, PREVIOUS_NOTHING);
}
