/* Pages of the manual, on a terminal. It knows only as much Markdown as they use. */
#pragma once

#include "cli/render/terminal.h"

/* Whole lines of a page. */
typedef struct Passage {
    const char *start;
    const char *end;
} Passage;

/* Takes the first line off the passage. False if there is none. */
bool passage_take_line(Passage *rest, Passage *line);
bool passage_starts_with(Passage passage, const char *prefix);

/* Appends the words, without the marks for code, emphasis and links. */
void markdown_add_plain(Buffer *out, Passage text);

/* One row of a table: its first cell, and under it the others with their titles. */
void markdown_show_row(Terminal *out, Passage titles, Passage row);
void markdown_show(Terminal *out, Passage passage);
