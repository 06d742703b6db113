/* One job on the page: its health, its latest runs, and a day to either side of now. */
#pragma once

#include "daemon/engine/daemon_view.h"

enum { ROW_RUNS = 12, ROW_JOB_STATE = 144 /* ten minutes each, on either side */ };

/* Start with `now`, and zeroes. */
typedef struct Row {
    Instant now;
    int64_t reached; /* in the history */
    size_t looked;
    bool past_done;
    Instant searched; /* for events up to here */
    size_t run_count;
    struct {
        RunResult result;
        Instant when;
        Usec duration;
    } runs[ROW_RUNS];              /* newest first */
    uint8_t past[ROW_JOB_STATE];   /* how bad the worst of each stretch was; 0 for no run */
    uint8_t future[ROW_JOB_STATE]; /* whether it has an event */
} Row;

/* Gathers one more run or event; false once it has all. */
bool row_gather(Row *row, const DaemonView *overview, const Entry *entry);
void row_write(const Row *row, const DaemonView *overview, const Entry *entry, Buffer *out);
