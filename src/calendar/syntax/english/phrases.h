/* A text consists of phrases in any order: days, times and frequency, and for the whole text an
 * exception, a zone, a start and an end. Repeating days and times starts another clause. */
#pragma once

#include "calendar/syntax/english/sentence.h"

/* Fills in a zeroed sentence. False, perhaps with no refusal, unless it understood every word. */
bool english_read_phrases(Cursor *in, Sentence *sentence);
