/* The rows and dates of a list of holidays, as a spreadsheet saves it. */
#pragma once

#include "base/text.h"
#include "calendar/time/civil.h"
#include "calendar/time/zone.h"

/* Takes the next row off the text, and adds the lines that it had to `line_count`. A quoted cell
 * may go on over several lines, which are joined. `rest` is NULL after the last row. */
char *table_take_row(char **rest, size_t *line_count);

/* The cells, without their quotes and outer blanks. Tabs, semicolons or commas separate them: the
 * first of these that the row has. The caller frees them. */
Texts table_split_row(const char *row);

typedef enum DateOrder { ORDER_UNKNOWN, ORDER_DAY_FIRST, ORDER_MONTH_FIRST, ORDER_MIXED } DateOrder;

typedef struct DateCell {
    Date date;       /* perhaps one that does not exist */
    bool year_last;  /* in digits; the date then has the first number as its day */
    bool short_year; /* of two digits */
} DateCell;

/* Whether the cell is one date with a year: "2031-12-24", "24.12.2031 00:00", "Dec 24, 2031". */
bool table_read_date(const char *cell, ZoneCache *zones, DateCell *date);

/* Adds what this date proves about the order of day and month to what is known. */
DateOrder table_note_order(DateOrder known, const DateCell *date);

/* Fails if neither the date nor the file's order says which number is the month. */
bool table_settle_date(const DateCell *cell, const char *text, DateOrder order, Date *date,
                       Error *error);
