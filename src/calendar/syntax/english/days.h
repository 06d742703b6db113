/* Lists of days: "Mondays and the last Friday of each quarter". */
#pragma once

#include "calendar/syntax/english/sentence.h"

/* Adds to `terms`. A phrase such as "of every 3rd month" goes to `repeat`. Pass NULL for that when
 * reading an exception, in which "in July" is also an item. */
bool english_read_days(Cursor *in, Terms *terms, Repeat *repeat);

/* "from 24 December to 2 January". */
bool english_read_run_of_dates(Cursor *in, Terms *terms);

/* Makes the terms from `first` on count their days in each run of so many months, from January. */
bool english_count_in_periods(Cursor *in, Terms *terms, size_t first, int months);

/* Fails if the list is full. */
bool english_add_term(Cursor *in, Terms *terms, Term term);
