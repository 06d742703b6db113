/* Model-written phrases, as people might type them, each with the same schedule in other syntaxes.
 */
#pragma once

#include <stddef.h>

typedef struct Phrase {
    const char *english;
    const char *equal; /* " | " stands between the members of a union */
} Phrase;

extern const Phrase PHRASES[];
extern const size_t PHRASE_COUNT;
