/* What both the list and a job's own page say about its ROW. */
#pragma once

#include "helpers/web/page.h"

/* Its health and state as labels. */
void summary_labels(Buffer *out, const json_t *row);
/* Lines that say since when and until when, and in the console why. */
void summary_notes(Buffer *out, const Page *page, const json_t *row);

void summary_last_run(Buffer *out, const Page *page, const json_t *row);
void summary_next_run(Buffer *out, const Page *page, const json_t *row);
