/* What the choice among errors needs to know of English. Its parser is named in
 * calendar/syntax/parser.h. */
#pragma once

#include "calendar/syntax/parser.h"

typedef enum Likeness { LIKE_NOTHING, LIKE_A_TYPO, LIKE_ENGLISH } Likeness;

/* How much a text that is refused looks as if it was meant to be English. */
Likeness english_likeness(const char *text, const SyntaxOptions *options);
