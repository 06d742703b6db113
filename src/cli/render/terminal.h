/* Standard output or error, and what it can show. A line is put together piece by piece and then
 * ended. Every piece is escaped, so no caller has to think about control characters. */
#pragma once

#include <stdio.h>

#include "base/json.h"

typedef enum Style {
    STYLE_PLAIN,
    STYLE_BOLD,
    STYLE_DIM,
    STYLE_GOOD,
    STYLE_WARNING,
    STYLE_BAD,
    STYLE_ACCENT,
} Style;

typedef struct Terminal {
    FILE *file;               /* NULL only counts the rows */
    struct Terminal *earlier; /* flushed before each write to this one; may be NULL */
    bool interactive;         /* else a pipe or a file, where nothing is cut or wrapped */
    bool colour;
    bool unicode; /* the locale has more than ASCII to draw with */
    size_t width; /* for pictures, even when not interactive */
    int error;    /* errno of the first write that failed */

    size_t rows;     /* written so far */
    size_t last_row; /* the rows after this one are left out; 0 for no limit */

    Buffer line;
    Buffer styles; /* a Style for each byte of the line */
    size_t hang;   /* see terminal_hang; 0 for none */
    Buffer held;   /* the start of a character that a job's output has not finished yet */
    bool unended;  /* a job's output stopped in the middle of a line */
} Terminal;

Terminal terminal_open(FILE *file);
void terminal_free(Terminal *terminal);

/* False if this or any earlier write failed. */
bool terminal_flush(Terminal *terminal);

void terminal_add(Terminal *terminal, Style style, const char *text);
PRINTF_LIKE(3, 4) void terminal_printf(Terminal *terminal, Style style, const char *format, ...);
/* Adds ", 3 broken", unless the count is 0. */
void terminal_add_count(Terminal *terminal, Style style, uint64_t count, const char *what);
/* Adds blanks up to that column. */
void terminal_pad(Terminal *terminal, size_t column);
/* Makes the current line wrap between words, with continuation lines indented to that column. */
void terminal_hang(Terminal *terminal, size_t column);
void terminal_end_line(Terminal *terminal);

/* Adds a last piece and ends the line. */
PRINTF_LIKE(3, 4) void terminal_line(Terminal *terminal, Style style, const char *format, ...);

/* Starts a "label: value" line whose value wraps under itself. An empty label continues one. */
void terminal_field(Terminal *terminal, const char *label);
/* terminal_field followed by terminal_line. */
PRINTF_LIKE(4, 5)
void terminal_field_line(Terminal *terminal, const char *label, Style style, const char *format,
                         ...);
enum { FIELD_COLUMN = 14 };

/* Whole lines, each indented. */
void terminal_block(Terminal *terminal, size_t indent, const char *bytes, size_t length);

/* The next bytes of a job's output: exact for a pipe or a file, escaped for a terminal. */
void terminal_relay(Terminal *terminal, const char *bytes, size_t length);
/* On a terminal, ends a line that terminal_relay left open. */
void terminal_end_relay(Terminal *terminal);

/* On one line. */
void terminal_json(Terminal *terminal, const json_t *value);
