/* A position in an English text, with readers for words and numbers. A step that fails does not
 * advance. One that succeeds also takes the following space. After a refusal, every step fails. */
#pragma once

#include "calendar/syntax/parser.h"

/* Words, with "|" between the choices. A blank in them also matches a hyphen. */
typedef const char *Choices;

#define WORDS_EVERY "every|each"
#define WORDS_TO "to|through|thru|until|till|til|-|..|\u2013"
#define WORDS_WORKING_DAYS "workdays|work days|working days|business days"
#define WORDS_WORKING_DAY "workday|work day|working day|business day"

/* A part of the text. `from` is NULL if the text does not have that part. */
typedef struct TextSpan {
    const char *from;
    const char *to;
} TextSpan;

static inline bool is_given(TextSpan source) {
    return source.from != NULL;
}

/* A suggested replacement for a part of the text. */
typedef struct Repair {
    const char *from;
    const char *to;
    char text[80];
    bool proposed;
} Repair;

enum { MOST_EXPECTED = 400 };

typedef struct Cursor {
    Parser *parser;
    const char *at;
    bool refused;
    bool overruled; /* the latest refusal was not the first */
    Repair repair;
    TextSpan unclear_range;          /* "the 10th to the last", with no "from" */
    const char *furthest;            /* the furthest place where an expected word was missing */
    Choices expected[MOST_EXPECTED]; /* the words that would have been accepted there */
    size_t expected_count;
} Cursor;

void cursor_begin(Cursor *in, Parser *parser);

/* Returns false, for `return cursor_back(...)`. */
static inline bool cursor_back(Cursor *in, const char *place) {
    in->at = place;
    return false;
}

bool cursor_take(Cursor *in, Choices choices);
bool cursor_sees(Cursor *in, Choices choices);

/* The index of the first that fits, or -1. */
int cursor_take_one_of(Cursor *in, const Choices *list, size_t count);

/* What stands between the items of a list: a comma, "and", or both. */
bool cursor_take_and(Cursor *in);

/* Returns how many digits it took. It leaves a blank after them. */
size_t cursor_take_digits(Cursor *in, int *number);
void cursor_take_blank(Cursor *in);

/* "25" or "twenty-five", but not the start of "25th" or of a time such as "25:00". */
bool cursor_take_number(Cursor *in, int *number);

/* "21st" or "twenty-first". */
bool cursor_take_nth(Cursor *in, int *number);

/* Where the last word that was taken ends. */
const char *cursor_word_end(const Cursor *in);

/* Refuses the text from `from` to `to`, unless it was refused before. Both return false. */
PRINTF_LIKE(4, 5)
bool cursor_refuse(Cursor *in, const char *from, const char *to, const char *format, ...);
/* Suggests a replacement for the text that was just refused. It must say all that the text did: no
 * hint is better than one that drops or changes a number or a valid word. */
PRINTF_LIKE(2, 3) bool cursor_propose(Cursor *in, const char *format, ...);

/* These refuse with a message that starts with the words in quotes. */
bool cursor_refuse_span(Cursor *in, TextSpan source, const char *why);
bool cursor_refuse_taken(Cursor *in, const char *from, const char *why);
