/* The manual, built into the program: whole pages, and help on schedules and keys that is taken
 * from them, so that the two cannot differ. */
#pragma once

#include "base/text.h"
#include "cli/render/terminal.h"

typedef struct Page {
    const char *name; /* "alerts" */
    const char *file; /* "alerts.md" */
    const char *text;
} Page;

/* By its name or its file's; NULL if there is no such page. */
const Page *page_find(const char *name);
void page_show(Terminal *out, const Page *page);
void pages_list(Terminal *out);

/* A topic is a part of a page, such as a key or a syntax. False if there is no such topic. */
bool topic_show(Terminal *out, const char *name);
bool topic_exists(const char *name);

/* Offers the names of the topics and the pages. */
void topics_offer(Nearest *nearest);
