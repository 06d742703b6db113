/* NUL-terminated strings. */
#pragma once

#include "base/memory.h"

/* NULL gives NULL. */
char *text_copy(const char *text);
ALLOCATES char *text_copy_part(const char *text, size_t length);
ALLOCATES PRINTF_LIKE(1, 2) char *text_format(const char *format, ...);

/* An array that owns its strings. Zero is empty. */
typedef ARRAY(char *) Texts;

void texts_add_copies(Texts *texts, const Texts *from);
/* Leaves it empty. */
void texts_free(Texts *texts);

/* For strings stored in one allocation with their owner. text_size gives the bytes needed.
 * text_place copies the string to `*space` and advances that pointer. NULL needs no space and stays
 * NULL. */
size_t text_size(const char *text);
const char *text_place(char **space, const char *text);

/* NULL equals only NULL. */
bool text_equal(const char *a, const char *b);
/* The list ends with NULL. */
bool text_is_among(const char *text, const char *const *list);
bool text_starts_with(const char *text, const char *prefix);
bool text_ends_with(const char *text, const char *suffix);

/* Parses the whole text as a number in that base. It must be digits only, and at most `most`. */
bool text_to_number(const char *text, int base, uint64_t most, uint64_t *number);

/* The length of the shell variable name at the start of the text; 0 if there is none. */
size_t text_variable_name_length(const char *text);
/* Whether the text starts with such a name and "=". */
bool text_is_assignment(const char *text);

/* "s" unless the count is one. */
const char *text_plural(uint64_t count);

/* Suggests a correction for a mistyped word. Offer each candidate, then read `best`, which points
 * to one of them, or is NULL if none is close. */
typedef struct Nearest {
    const char *word;
    const char *best;
    size_t distance;
    bool only_typos; /* allow fewer edits, and no word that only starts with a candidate */
} Nearest;

void nearest_offer(Nearest *nearest, const char *candidate);
