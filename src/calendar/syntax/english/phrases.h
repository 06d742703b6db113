/* A text is phrases in any order: days, times, how often, and for all of it an exception, a zone, a
 * start and an end. Days and times may be said again for another clause. */
#pragma once

#include "calendar/syntax/english/sentence.h"

/* Fills in a zeroed sentence. False, perhaps with no refusal, unless it understood every word. */
bool english_read_phrases(Cursor *in, Sentence *sentence);
