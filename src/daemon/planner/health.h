/* Computes a job's health from its settings, its stored statistics and its runs. So a restart does
 * not change it. */
#pragma once

#include "daemon/planner/internal.h"

/* When the health would change if nothing else happened. */
typedef struct Deadlines {
    Instant wall;    /* or INSTANT_NEVER */
    Elapsed elapsed; /* or USEC_INFINITY */
} Deadlines;

/* The entry's health now. Trouble that it finds is noted in the state, where it stays until a run
 * succeeds. Lowers the deadlines in `next` if the health would change sooner. */
Health health_evaluate(Planner *planner, Entry *entry, Deadlines *next);

/* That event was missed and will not be caught up. */
void health_note_missed(Entry *entry, Instant event);
/* An event was skipped because the job was busy. */
void health_note_skip(Entry *entry);
/* Resets the count of skips, when the run that caused them ends or stops waiting. */
void health_forget_skips(Entry *entry);

/* As health_explain. */
void health_add_reason(Buffer *out, const Entry *entry);
