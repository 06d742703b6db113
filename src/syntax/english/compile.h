/* From a settled sentence to the parser's draft. */
#pragma once

#include "syntax/english/sentence.h"

bool english_compile(Cursor *in, const Sentence *sentence);
