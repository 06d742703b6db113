/* What a set of jobs will do in a stretch of time: the first runs, and how many jobs start
 * together. The work is bounded, however many jobs there are and however often they fire. */
#pragma once

#include "base/hash.h"
#include "jobs/model/job.h"

typedef struct AgendaRun {
    const Job *job;
    Event event;
    Instant at;
    uint64_t more; /* later runs of the job that this one stands for */
} AgendaRun;

/* One bar of the chart. */
typedef struct AgendaRow {
    Instant from;
    Instant until;
    uint64_t runs;
    uint64_t peak;   /* the most jobs that start in one slot */
    Instant peak_at; /* the first such slot; INSTANT_NONE if none stands out */
    double spread;   /* the estimated jobs' share of each slot */
} AgendaRow;

typedef struct AgendaOptions {
    Instant from;  /* inclusive */
    Instant until; /* exclusive, and later than `from` */
    const Zone *zone;
    HashKey host;
    size_t most_listed;
    uint64_t fold_above; /* a job with more runs than this is listed once */
} AgendaOptions;

/* Owns its arrays, and borrows the jobs. */
typedef struct Agenda {
    ARRAY(AgendaRun) listed; /* the earliest, in order */
    ARRAY(AgendaRow) rows;
    Usec row_length;
    Usec slot_length;
    uint64_t runs;
    size_t jobs;           /* that have a run */
    size_t estimated_jobs; /* as following each run would take too long */
} Agenda;

/* Broken and disabled jobs have no runs. */
Agenda agenda_make(Job *const *jobs, size_t count, const AgendaOptions *options);
void agenda_free(Agenda *agenda);
