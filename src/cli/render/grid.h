/* A table with aligned columns. If the terminal is too narrow, it shrinks in this order: extra
 * columns are dropped, cells use their brief forms, the note moves under its row, optional columns
 * are dropped, and names are shortened. Output to a pipe or a file is never shortened. */
#pragma once

#include "cli/render/terminal.h"

typedef enum ColumnKind {
    COLUMN_TEXT,
    COLUMN_NUMBER, /* right-aligned */
    COLUMN_EXTRA,  /* not worth wrapping the note for */
    COLUMN_NAME,   /* may be cut */
    COLUMN_NOTE,   /* wrapped, never cut; only as the last column */
    COLUMN_TAIL,   /* cut at the edge, never wrapped; only as the last column */
    COLUMN_BELOW,  /* on a terminal, wrapped under its row and with no title */
    COLUMN_STRIP,  /* each character has the style that the grid's `paint` gives it */
} ColumnKind;

typedef struct Column {
    const char *title;
    ColumnKind kind;
    int optional; /* 0 is never dropped; otherwise the highest is dropped first */
} Column;

typedef struct Cell {
    size_t text;    /* where it starts among the grid's texts */
    uint32_t brief; /* the offset of the brief form from `text` */
    Style style;
} Cell;

enum { MOST_COLUMNS = 12 };

/* Start with GRID_OF(columns). A column whose cells are all empty is left out, and so is
 * the row of titles if the first is empty. */
typedef struct Grid {
    const Column *columns;
    size_t column_count;
    size_t indent;
    Style (*paint)(uint32_t character);
    ARRAY(Cell) cells;
    Buffer texts;
} Grid;

#define GRID_OF(array) ((Grid){.columns = (array), .column_count = COUNT_OF(array)})

/* Each adds the next cell, row by row, and copies its text. */
void grid_add(Grid *grid, Style style, const char *text);
void grid_add_either(Grid *grid, Style style, const char *text, const char *brief);
PRINTF_LIKE(3, 4) void grid_printf(Grid *grid, Style style, const char *format, ...);

void grid_show(const Grid *grid, Terminal *terminal);
void grid_free(Grid *grid);

#define AUTO_GRID CLEANUP(grid_free) Grid
