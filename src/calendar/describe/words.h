/* Words for numbers, times and lists. All append. They avoid printf, which would slow the loading
 * of every ambiguous schedule. */
#pragma once

#include "base/buffer.h"
#include "calendar/schedule/form.h"

/* With leading zeros, up to `width` digits. */
void english_digits(Buffer *out, int64_t number, int width);
void english_number(Buffer *out, int64_t number);

/* "1st", "22nd". */
void english_nth(Buffer *out, int64_t number);

/* "1 hour", "5 minutes". */
void english_amount(Buffer *out, int64_t number, const char *noun);

/* "every hour", "every 5 minutes". */
void english_every(Buffer *out, int64_t number, const char *noun);

/* "every second", "every 90 minutes", "every 2 days, 3 hours and 1 second". */
void english_period(Buffer *out, Usec period);

/* "09:05", "09:05:07", "09:05:07.25". */
void english_time(Buffer *out, Usec time_of_day);

/* "7", "7.25". */
void english_seconds(Buffer *out, Usec seconds);

/* "25 December 2027". */
void english_date(Buffer *out, Date date);

const char *english_unit(Unit unit);

/* What comes before item `index` of `count`: nothing, a comma, or the conjunction " and ". */
void english_separator(Buffer *out, size_t index, size_t count, const char *conjunction);

/* The last item of a list that was cut short: "3 other times". */
void english_others(Buffer *out, size_t count, const char *noun);

typedef void EnglishName(Buffer *out, int member);

/* "1, 5 to 9 and 12", with each member named by `name`. */
void english_set(Buffer *out, uint64_t bits, EnglishName *name, const char *conjunction);
