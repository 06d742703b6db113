/* The pictures of a job's ROW, as SVG. */
#pragma once

#include "helpers/web/page.h"

/* A bar for each of the latest runs. */
void chart_bars(Buffer *out, const json_t *row);

/* Its runs in the last 24 hours and the next, and the labels that go with that. */
void chart_timeline(Buffer *out, const Page *page, const json_t *row);
void chart_timeline_axis(Buffer *out);

/* The duration and result of each run against the time. */
void chart_durations(Buffer *out, const Page *page, const json_t *row);

void chart_legend(Buffer *out);
