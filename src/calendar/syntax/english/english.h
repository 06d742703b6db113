/* What error reporting needs from the English parser. The parser itself is declared in parser.h. */
#pragma once

#include "calendar/syntax/parser.h"

typedef enum Likeness { LIKE_NOTHING, LIKE_A_TYPO, LIKE_ENGLISH } Likeness;

/* How much a rejected text looks like an attempt at English. */
Likeness english_likeness(const char *text, const SyntaxOptions *options);
