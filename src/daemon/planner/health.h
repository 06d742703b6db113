/* Whether a job is well. It follows from the job, its past and its runs, so a restart changes
 * nothing. */
#pragma once

#include "daemon/planner/internal.h"

/* When a judgement would change if nothing else happened. */
typedef struct Deadlines {
    Instant wall;    /* or INSTANT_NEVER */
    Elapsed elapsed; /* or USEC_INFINITY */
} Deadlines;

/* The entry's health as of now. Brings the deadlines forward as need be. */
Health health_evaluate(const Planner *planner, const Entry *entry, Deadlines *next);

/* That event will never run. */
void health_note_missed(Entry *entry, Instant event);
/* An event was skipped because the job was busy. */
void health_note_skip(Entry *entry);
/* The run that made them is over, or its wait is. */
void health_forget_skips(Entry *entry);

/* As health_explain. */
void health_add_reason(Buffer *out, const Entry *entry);
