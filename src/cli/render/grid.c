#include "cli/render/grid.h"

#include <assert.h>
#include <string.h>

#include "base/utf8.h"

enum { GAP = 2, NOTE_ROOM = 28, NOTE_INDENT = 4, ROOMY_NAME = 24, SHORTEST_NAME = 8 };

typedef struct Layout {
    bool brief;
    bool note_below;
    size_t note_room;            /* what the note must have, if it is that wide */
    size_t widths[MOST_COLUMNS]; /* 0 for a column that is left out */
} Layout;

/* Returns where it starts. */
static size_t keep(Grid *grid, const char *text) {
    const size_t start = grid->texts.length;
    utf8_escape(&grid->texts, text, strlen(text));
    buffer_add_char(&grid->texts, '\0');
    return start;
}

void grid_add_either(Grid *grid, Style style, const char *text, const char *brief) {
    Cell cell = {.text = keep(grid, text), .style = style};
    cell.brief = brief != NULL ? (uint32_t)(keep(grid, brief) - cell.text) : 0;
    ARRAY_PUSH(&grid->cells, cell);
}

void grid_add(Grid *grid, Style style, const char *text) {
    grid_add_either(grid, style, text, NULL);
}

void grid_printf(Grid *grid, Style style, const char *format, ...) {
    AUTO_BUFFER text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    grid_add(grid, style, buffer_text(&text));
}

void grid_free(Grid *grid) {
    buffer_free(&grid->texts);
    free(grid->cells.items);
}

static size_t width_of(const char *text) {
    return utf8_width(text, strlen(text));
}

static const char *cell_text(const Grid *grid, const Cell *cell, const Layout *layout) {
    return grid->texts.data + cell->text + (layout->brief ? cell->brief : 0);
}

static Layout measure(const Grid *grid, bool brief) {
    Layout layout = {.brief = brief, .note_room = SIZE_MAX};
    for (size_t i = 0; i < grid->cells.count; i++) {
        const size_t column = i % grid->column_count;
        const size_t width = width_of(cell_text(grid, &grid->cells.items[i], &layout));
        if (width > 0) {
            layout.widths[column] = MAX(layout.widths[column], width);
            layout.widths[column] = MAX(layout.widths[column], strlen(grid->columns[column].title));
        }
    }
    return layout;
}

/* By how many columns the layout is too wide. */
static size_t excess(const Grid *grid, const Layout *layout, size_t room) {
    size_t needed = grid->indent;
    for (size_t i = 0; i < grid->column_count; i++) {
        size_t width = layout->widths[i];
        if (grid->columns[i].kind == COLUMN_NOTE || grid->columns[i].kind == COLUMN_TAIL) {
            width = layout->note_below ? 0 : MIN(width, layout->note_room);
        }
        needed += width > 0 && grid->columns[i].kind != COLUMN_BELOW ? width + GAP : 0;
    }
    return needed > room + GAP ? needed - room - GAP : 0;
}

static void cut_names(const Grid *grid, Layout *layout, size_t room, size_t least) {
    for (size_t i = 0; i < grid->column_count; i++) {
        if (grid->columns[i].kind == COLUMN_NAME && layout->widths[i] > least) {
            const size_t over = excess(grid, layout, room);
            layout->widths[i] -= MIN(over, layout->widths[i] - least);
        }
    }
}

static void drop_columns(const Grid *grid, Layout *layout, size_t room) {
    for (int rank = MOST_COLUMNS; rank > 0 && excess(grid, layout, room) > 0; rank--) {
        for (size_t i = 0; i < grid->column_count; i++) {
            if (grid->columns[i].optional == rank) {
                layout->widths[i] = 0;
            }
        }
    }
}

static Layout measure_tightly(const Grid *grid, bool brief) {
    Layout layout = measure(grid, brief);
    layout.note_room = NOTE_ROOM;
    for (size_t i = 0; i < grid->column_count; i++) {
        if (grid->columns[i].kind == COLUMN_EXTRA) {
            layout.widths[i] = 0;
        }
    }
    return layout;
}

static Layout fit(const Grid *grid, size_t room) {
    Layout layout = measure(grid, false);
    if (excess(grid, &layout, room) == 0) {
        return layout;
    }
    layout = measure_tightly(grid, false);
    if (excess(grid, &layout, room) == 0) {
        return layout;
    }
    layout = measure_tightly(grid, true);
    layout.note_below = excess(grid, &layout, room) > 0;
    const Layout uncut = layout;
    cut_names(grid, &layout, room, ROOMY_NAME);
    drop_columns(grid, &layout, room);
    /* The names get back whatever the dropped columns left over. */
    for (size_t i = 0; i < grid->column_count; i++) {
        layout.widths[i] = layout.widths[i] > 0 ? uncut.widths[i] : 0;
    }
    cut_names(grid, &layout, room, SHORTEST_NAME);
    return layout;
}

/* Keeps both ends, as names tend to differ in their last characters. */
static void add_cut(Terminal *terminal, Style style, const char *text, size_t width) {
    const char *ellipsis = terminal->unicode ? "…" : "...";
    const size_t kept = width - width_of(ellipsis);
    const size_t length = strlen(text);
    size_t tail = length;
    while (width_of(text + utf8_boundary(text, tail - 1)) <= kept / 3) {
        tail = utf8_boundary(text, tail - 1);
    }
    size_t head = tail;
    while (utf8_width(text, head) + width_of(text + tail) > kept) {
        head = utf8_boundary(text, head - 1);
    }
    terminal_printf(terminal, style, "%.*s%s%s", (int)head, text, ellipsis, text + tail);
}

static void add_tail(Terminal *terminal, Style style, const char *text, size_t start) {
    const char *ellipsis = terminal->unicode ? "…" : "...";
    const size_t room = terminal->width - MIN(start, terminal->width);
    if (width_of(text) <= room) {
        terminal_add(terminal, style, text);
    } else if (room >= SHORTEST_NAME) {
        terminal_printf(terminal, style, "%.*s%s",
                        (int)utf8_fitting(text, room - width_of(ellipsis)), text, ellipsis);
    }
}

static void add_strip(Terminal *terminal, const Grid *grid, const char *text) {
    for (const char *end = text + strlen(text); text < end;) {
        uint32_t character;
        const size_t size = utf8_decode(text, (size_t)(end - text), &character);
        terminal_printf(terminal, grid->paint(character), "%.*s", (int)size, text);
        text += size;
    }
}

/* The titles, for a `row` of NULL. */
static void show_row(const Grid *grid, const Layout *layout, const Cell *row, Terminal *terminal) {
    size_t start = grid->indent;
    const Cell *below = NULL;
    for (size_t i = 0; i < grid->column_count; i++) {
        const Column *column = &grid->columns[i];
        const char *text = row != NULL ? cell_text(grid, &row[i], layout) : column->title;
        const Style style = row != NULL ? row[i].style : STYLE_DIM;
        const size_t width = layout->widths[i];
        if (column->kind == COLUMN_BELOW && terminal->interactive) {
            below = row != NULL && text[0] != '\0' ? &row[i] : NULL;
            continue;
        }
        if (width == 0) {
            continue;
        }
        if (column->kind == COLUMN_NOTE && layout->note_below) {
            if (row == NULL || text[0] == '\0') {
                break;
            }
            terminal_end_line(terminal);
            start = grid->indent + NOTE_INDENT;
        }
        terminal_pad(terminal,
                     column->kind == COLUMN_NUMBER ? start + width - width_of(text) : start);
        terminal_hang(terminal, column->kind == COLUMN_NOTE ? start : 0);
        if (column->kind == COLUMN_TAIL && terminal->interactive) {
            add_tail(terminal, style, text, start);
        } else if (column->kind == COLUMN_STRIP && row != NULL && terminal->colour) {
            add_strip(terminal, grid, text);
        } else if (column->kind == COLUMN_NAME && width_of(text) > width) {
            add_cut(terminal, style, text, width);
        } else {
            terminal_add(terminal, style, text);
        }
        start += width + GAP;
    }
    terminal_end_line(terminal);
    if (below != NULL) {
        terminal_pad(terminal, grid->indent + NOTE_INDENT);
        terminal_hang(terminal, grid->indent + NOTE_INDENT);
        terminal_line(terminal, below->style, "%s", cell_text(grid, below, layout));
    }
}

void grid_show(const Grid *grid, Terminal *terminal) {
    assert(grid->column_count <= MOST_COLUMNS && grid->cells.count % grid->column_count == 0);
    const Layout layout = terminal->interactive ? fit(grid, terminal->width) : measure(grid, false);
    if (grid->columns[0].title[0] != '\0') {
        show_row(grid, &layout, NULL, terminal);
    }
    for (size_t i = 0; i < grid->cells.count && terminal->error == 0; i += grid->column_count) {
        show_row(grid, &layout, &grid->cells.items[i], terminal);
    }
}
