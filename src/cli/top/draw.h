/* What `top` shows between its first line and its last. */
#pragma once

#include "cli/top/board.h"
#include "cli/top/pager.h"

/* How many jobs, or lines of output, fit. */
size_t draw_page_length(void);

/* Scrolls `first` as far as it takes to show the selected one. */
void draw_jobs(const Cli *cli, const Tile *const *tiles, size_t count, size_t selected,
               size_t *first);

/* `back` is how many lines from the end it is scrolled, and is kept within them. */
void draw_output(const Pager *pager, size_t *back);
