/* From a settled sentence to the parser's draft. */
#pragma once

#include "calendar/syntax/english/sentence.h"

bool english_compile(Cursor *in, const Sentence *sentence);
