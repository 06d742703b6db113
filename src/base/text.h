/* NUL-terminated strings. */
#pragma once

#include "base/memory.h"

/* NULL gives NULL. */
char *text_copy(const char *text);
ALLOCATES char *text_copy_part(const char *text, size_t length);
ALLOCATES PRINTF_LIKE(1, 2) char *text_format(const char *format, ...);

/* An array that owns its strings. Zero is empty. */
typedef ARRAY(char *) Texts;

/* Leaves it empty. */
void texts_free(Texts *texts);

/* For texts kept in one block with their owner: the room that one needs, and its copy at `*space`,
 * which moves past it. NULL needs no room and stays NULL. */
size_t text_size(const char *text);
const char *text_place(char **space, const char *text);

/* NULL equals only NULL. */
bool text_equal(const char *a, const char *b);
bool text_starts_with(const char *text, const char *prefix);
bool text_ends_with(const char *text, const char *suffix);

/* The whole text as a number in that base: digits only, and at most `most`. */
bool text_to_number(const char *text, int base, uint64_t most, uint64_t *number);

/* "s" unless the count is one. */
const char *text_plural(uint64_t count);

/* Finds what a mistyped word was meant to be: offer each candidate, then read `best`, which is
 * borrowed from the candidates and stays NULL if none is close. */
typedef struct Nearest {
    const char *word;
    const char *best;
    size_t distance;
} Nearest;

void nearest_offer(Nearest *nearest, const char *candidate);
