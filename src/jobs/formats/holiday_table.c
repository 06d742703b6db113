#include "jobs/formats/holiday_table.h"

#include <ctype.h>
#include <string.h>

#include "base/scanner.h"
#include "calendar/syntax/syntax.h"

#define SEPARATORS "\t;,"

enum { LONGEST_DATE = 40, LONGEST_QUOTED = 4096, MOST_CELLS = 256 };

/* For a quote that opens a cell, the one that closes it; else NULL. */
static const char *closing_quote(const char *row, const char *quote) {
    const char *before = quote;
    while (before > row && before[-1] == ' ') {
        before--;
    }
    if (*quote != '"' || (before > row && strchr(SEPARATORS, before[-1]) == NULL)) {
        return NULL;
    }
    for (const char *c = quote + 1; *c != '\0' && c < quote + LONGEST_QUOTED; c++) {
        if (*c == '"' && *++c != '"') {
            return strchr(SEPARATORS "\r\n", c[strspn(c, " ")]) != NULL ? c - 1 : NULL;
        }
    }
    return NULL;
}

/* The first of those characters that is outside quotes, or the end. */
static const char *find_unquoted(const char *row, const char *wanted) {
    const char *c = row;
    for (; strchr(wanted, *c) == NULL; c++) {
        const char *end = *c == '"' ? closing_quote(row, c) : NULL;
        c = end != NULL ? end : c;
    }
    return c;
}

char *table_take_row(char **rest, size_t *line_count) {
    char *row = *rest;
    const bool is_comment = row[strspn(row, " \t")] == '#';
    char *end = is_comment ? strchrnul(row, '\n') : row + (find_unquoted(row, "\n") - row);
    *rest = *end != '\0' ? end + 1 : NULL;
    *end = '\0';
    ++*line_count;
    for (char *c = row; (c = strpbrk(c, "\r\n")) != NULL; *c = ' ') {
        *line_count += *c == '\n';
    }
    return row;
}

static char *cell_between(const char *from, const char *to) {
    Scanner scanner = {from, 0};
    scanner_take_blanks(&scanner);
    from = MIN(from + scanner.at, to);
    const char *quote = closing_quote(from, from);
    const bool quoted = from < to && quote != NULL && quote < to;
    Buffer cell = {0};
    size_t length = 0;
    for (const char *c = from + quoted; c < (quoted ? quote : to); c += 1 + (quoted && *c == '"')) {
        const bool is_no_break_space = text_starts_with(c, "\u00a0");
        c += is_no_break_space;
        if (is_no_break_space || isspace((unsigned char)*c)) {
            buffer_add(&cell, cell.length > 0 ? " " : "");
        } else {
            buffer_add_char(&cell, *c);
            length = cell.length;
        }
    }
    char *text = text_copy_part(buffer_text(&cell), length);
    buffer_free(&cell);
    return text;
}

Texts table_split_row(const char *row) {
    char separator[2] = "";
    for (const char *each = SEPARATORS; *each != '\0'; each++) {
        separator[0] = *each;
        if (*find_unquoted(row, separator) != '\0') {
            break;
        }
    }
    Texts cells = {0};
    for (const char *end;; row = end + 1) {
        end = find_unquoted(row, separator);
        ARRAY_PUSH(&cells, cell_between(row, end));
        if (*end == '\0' || cells.count == MOST_CELLS) {
            return cells;
        }
    }
}

/* A spreadsheet may add a time to a date. Only midnight is sure to mean the same day everywhere. */
static bool is_midnight_or_nothing(const char *text) {
    return *text == '\0' || strcasecmp(text, " 12:00:00 AM") == 0 ||
           strcasecmp(text, " 12:00 AM") == 0 ||
           ((*text == ' ' || *text == 'T') && strchr(text, ':') != NULL &&
            strchr("Z", text[1 + strspn(text + 1, "0:.")]) != NULL);
}

static bool read_digits(const char *cell, DateCell *date) {
    Scanner scanner = {cell, 0};
    int numbers[3];
    size_t lengths[3];
    const char mark = cell[scanner_count_digits(&scanner)];
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        if (i > 0 &&
            (mark == '\0' || strchr("-./", mark) == NULL || !scanner_take(&scanner, mark))) {
            return false;
        }
        if (mark == '.') {
            scanner_take_blanks(&scanner);
        }
        if ((lengths[i] = scanner_take_digits(&scanner, 4, &numbers[i])) == 0) {
            return false;
        }
    }
    const bool year_last = lengths[0] <= 2;
    *date = (DateCell){.date = {numbers[year_last ? 2 : 0], numbers[1], numbers[year_last ? 0 : 2]},
                       .year_last = year_last,
                       .short_year = lengths[year_last ? 2 : 0] != 4};
    return is_midnight_or_nothing(cell + scanner.at);
}

/* A cheap test, so that a long list is not parsed as English line by line. */
static bool may_be_date_in_words(const char *cell) {
    for (int month = 1; month <= 12 && strspn(cell, "0123456789") <= 2; month++) {
        const char *name = civil_month_name(month);
        if (strcasestr(cell, (const char[]){name[0], name[1], name[2], '\0'}) != NULL) {
            return true;
        }
    }
    return false;
}

static bool read_words(const char *cell, ZoneCache *zones, DateCell *date) {
    size_t longest_number = 0;
    AUTO_FREE char *text = text_copy(cell);
    for (char *c = text; *c != '\0'; c++) {
        longest_number = MAX(longest_number, strspn(c, "0123456789"));
        /* As in "24-Dec-2031" and "24. December 2031". */
        if ((*c == '-' || *c == '.') && c > text &&
            (isalpha((unsigned char)c[-1]) || isalpha((unsigned char)c[1]) || c[1] == ' ')) {
            *c = ' ';
        }
    }
    CLEANUP(reading_free) Reading reading = {0};
    const ScheduleContext context = {.zone = zone_utc()};
    Event event;
    if (longest_number != 4 ||
        !syntax_read(text, &(SyntaxOptions){.syntax = SYNTAX_ENGLISH, .zones = zones}, &reading,
                     &(Error){0}) ||
        !schedule_next(reading.schedule, &context, -1, &event)) {
        return false;
    }
    *date = (DateCell){.date = civil_date((int)(event.start / USEC_PER_DAY))};
    return event.start % USEC_PER_DAY == 0 &&
           !schedule_next(reading.schedule, &context, event.start, &event);
}

bool table_read_date(const char *cell, ZoneCache *zones, DateCell *date) {
    return strlen(cell) <= LONGEST_DATE &&
           (read_digits(cell, date) ||
            (may_be_date_in_words(cell) && read_words(cell, zones, date)));
}

static DateOrder order_of(const DateCell *cell) {
    if (!cell->year_last || cell->short_year || (cell->date.day > 12) == (cell->date.month > 12)) {
        return ORDER_UNKNOWN;
    }
    return cell->date.day > 12 ? ORDER_DAY_FIRST : ORDER_MONTH_FIRST;
}

DateOrder table_note_order(DateOrder known, const DateCell *date) {
    const DateOrder own = order_of(date);
    return known == ORDER_UNKNOWN                 ? own
           : own == ORDER_UNKNOWN || own == known ? known
                                                  : ORDER_MIXED;
}

bool table_settle_date(const DateCell *cell, const char *text, DateOrder order, Date *date,
                       Error *error) {
    *date = cell->date;
    const bool is_clear =
        !cell->year_last || date->day == date->month || MAX(date->day, date->month) > 12;
    if (cell->short_year || (!is_clear && (order == ORDER_UNKNOWN || order == ORDER_MIXED))) {
        error_set(error, "\"%s\" %s", text,
                  cell->short_year ? "needs a year of four digits"
                                   : "is ambiguous: the day or the month could be first");
        return error_hint(error, "save the dates in the form 2030-12-25");
    }
    if (cell->year_last && (is_clear ? order_of(cell) : order) == ORDER_MONTH_FIRST) {
        *date = (Date){date->year, date->day, date->month};
    }
    return true;
}
