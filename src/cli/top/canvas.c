#include "cli/top/canvas.h"

#ifdef HAVE_NCURSES
#include <curses.h>
#include <locale.h>
#include <string.h>

#include "base/utf8.h"

enum { ESCAPE_MSEC = 50 };

static const struct {
    attr_t attributes;
    short colour; /* or 0 */
} LOOKS[] = {[STYLE_PLAIN] = {A_NORMAL, 0},
             [STYLE_BOLD] = {A_BOLD, 0},
             [STYLE_DIM] = {A_DIM, 0},
             [STYLE_GOOD] = {A_NORMAL, COLOR_GREEN},
             [STYLE_WARNING] = {A_NORMAL, COLOR_YELLOW},
             [STYLE_BAD] = {A_BOLD, COLOR_RED},
             [STYLE_ACCENT] = {A_BOLD, COLOR_CYAN}};

bool canvas_open(bool colour, Error *error) {
    setlocale(LC_CTYPE, "");
    const char *kind = getenv("TERM");
    if (newterm(NULL, stdout, stdin) == NULL) {
        return error_set(error, "unknown terminal type: TERM=%.64s", kind != NULL ? kind : "");
    }
    if (tigetstr("cup") == NULL) {
        canvas_close();
        return error_set(error, "this terminal cannot move its cursor: TERM=%.64s", kind);
    }
    cbreak();
    noecho();
    keypad(stdscr, TRUE);
    nodelay(stdscr, TRUE);
    set_escdelay(ESCAPE_MSEC);
    curs_set(0);
    if (colour && has_colors() && start_color() == OK && use_default_colors() == OK) {
        for (size_t i = 0; i < COUNT_OF(LOOKS); i++) {
            if (LOOKS[i].colour != 0) {
                init_pair(LOOKS[i].colour, LOOKS[i].colour, -1);
            }
        }
    }
    return true;
}

void canvas_close(void) {
    endwin();
}

int canvas_read_key(void) {
    static const int KEYS[][2] = {
        {ERR, PRESS_NONE},          {KEY_UP, PRESS_UP},           {KEY_DOWN, PRESS_DOWN},
        {KEY_PPAGE, PRESS_PAGE_UP}, {KEY_NPAGE, PRESS_PAGE_DOWN}, {KEY_HOME, PRESS_HOME},
        {KEY_END, PRESS_END},       {KEY_ENTER, PRESS_ENTER},     {KEY_BACKSPACE, PRESS_ERASE},
        {'\b', PRESS_ERASE}};
    const int key = getch();
    for (size_t i = 0; i < COUNT_OF(KEYS); i++) {
        if (KEYS[i][0] == key) {
            return KEYS[i][1];
        }
    }
    return key < PRESS_UP ? key : PRESS_OTHER;
}

size_t canvas_rows(void) {
    return (size_t)LINES;
}

size_t canvas_columns(void) {
    return (size_t)COLS;
}

void canvas_clear(void) {
    erase();
}

size_t canvas_put(size_t row, size_t column, size_t width, Style style, const char *text) {
    if (row >= canvas_rows() || column >= canvas_columns()) {
        return 0;
    }
    AUTO_BUFFER safe = {0};
    utf8_escape(&safe, text, strlen(text));
    const size_t length = utf8_fitting(buffer_text(&safe), MIN(width, canvas_columns() - column));
    attr_set(LOOKS[style].attributes, (short)(COLOR_PAIRS > 0 ? LOOKS[style].colour : 0), NULL);
    mvaddnstr((int)row, (int)column, buffer_text(&safe), (int)length);
    return utf8_width(buffer_text(&safe), length);
}

void canvas_highlight(size_t row) {
    mvchgat((int)row, 0, -1, A_REVERSE, 0, NULL);
}

void canvas_show(void) {
    refresh();
}
#else
bool canvas_open(UNUSED bool colour, Error *error) {
    return error_set(error, "this polycron was built without ncurses, which top needs");
}

void canvas_close(void) {
}

int canvas_read_key(void) {
    return PRESS_NONE;
}

size_t canvas_rows(void) {
    return 0;
}

size_t canvas_columns(void) {
    return 0;
}

void canvas_clear(void) {
}

size_t canvas_put(UNUSED size_t row, UNUSED size_t column, UNUSED size_t width, UNUSED Style style,
                  UNUSED const char *text) {
    return 0;
}

void canvas_highlight(UNUSED size_t row) {
}

void canvas_show(void) {
}
#endif
