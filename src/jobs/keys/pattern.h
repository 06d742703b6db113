/* Checks a POSIX extended regular expression without compiling it. regcomp can take any amount of
 * time and memory, so only polycron-match calls it. */
#pragma once

#include "base/error.h"

/* Also refuses what POSIX leaves undefined, such as \d or an empty alternative: the C library would
 * silently take it for something else. An empty text is valid. */
bool pattern_check(const char *text, Error *error);
