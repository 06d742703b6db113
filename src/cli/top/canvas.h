/* The whole terminal, through ncurses. No other file knows of that library. */
#pragma once

#include "base/error.h"
#include "cli/render/terminal.h"

/* Any other key is reported as its byte. */
enum {
    PRESS_NONE = -1,
    PRESS_ENTER = '\n',
    PRESS_ESCAPE = 27,
    PRESS_ERASE = 127,
    PRESS_UP = 256,
    PRESS_DOWN,
    PRESS_PAGE_UP,
    PRESS_PAGE_DOWN,
    PRESS_HOME,
    PRESS_END,
    PRESS_OTHER, /* also sent when the terminal is resized */
};

bool canvas_open(bool colour, Error *error);
void canvas_close(void);

/* Does not wait. */
int canvas_read_key(void);

size_t canvas_rows(void);
size_t canvas_columns(void);

void canvas_clear(void);
/* Escapes the text, and cuts it to that many columns or at the edge. Returns how many it took. */
size_t canvas_put(size_t row, size_t column, size_t width, Style style, const char *text);
void canvas_highlight(size_t row);
void canvas_show(void);
