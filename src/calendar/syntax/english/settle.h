/* Completes a sentence: rejects phrases that conflict or leave something open, and fills in the
 * implied values. Afterwards each clause's `days` fully describe its days, except for a `repeat`
 * with a count above 1, which counts from the sentence's start. */
#pragma once

#include "calendar/syntax/english/sentence.h"

bool english_resolve_end(Cursor *in, Sentence *sentence);
bool english_resolve_times(Cursor *in, Sentence *sentence, Clause *clause);
bool english_resolve_days(Cursor *in, Sentence *sentence, Clause *clause);

/* Joins terms that differ only in their weekdays or their months. */
void english_merge_terms(Terms *terms);

/* The first of the terms' days from `from` on; `from` itself if there is none. */
int english_first_day(const Terms *terms, int from, bool in_any_month);
