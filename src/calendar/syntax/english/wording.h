/* A settled sentence in the words of a description, with nothing cut short, so that it reads back.
 */
#pragma once

#include "calendar/syntax/english/sentence.h"

/* Appends, in lower case. */
void english_write(Buffer *out, const Sentence *sentence);
