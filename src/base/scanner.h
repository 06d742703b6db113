/* A position in a text, for small hand-written parsers. A step that fails does not advance. */
#pragma once

#include "base/error.h"

typedef struct Scanner {
    const char *text;
    size_t at;
} Scanner;

static inline char scanner_peek(const Scanner *scanner) {
    return scanner->text[scanner->at];
}

static inline bool scanner_at_end(const Scanner *scanner) {
    return scanner_peek(scanner) == '\0';
}

bool scanner_take(Scanner *scanner, char wanted);

/* Skips white space and no-break spaces. False if there were none. */
bool scanner_take_blanks(Scanner *scanner);

/* Case-insensitive. Matches only if no letter follows. */
bool scanner_take_word(Scanner *scanner, const char *word);

/* Returns how many digits it took: at most `most`, which must be below 10. */
size_t scanner_take_digits(Scanner *scanner, size_t most, int *number);

/* Counts the digits at the current position, without advancing. */
size_t scanner_count_digits(const Scanner *scanner);

/* How many bytes come before the next blank or the end. */
size_t scanner_word_length(const Scanner *scanner);

/* Sets an error that says what was expected and what was found. Returns false. */
bool scanner_expected(const Scanner *scanner, const char *what, Error *error);
