/* Starts runs for the keys `after`, `after-last` and `after-boot`. They are derived from the stored
 * job state, which is saved in the same transaction as the run that they start. So a crash neither
 * loses a run nor repeats it. */
#pragma once

#include "daemon/planner/internal.h"
#include "jobs/model/job.h"

/* Call after the job's settings changed. With `is_new`, nothing that happened earlier starts it. */
void after_reconcile(Planner *planner, Entry *entry, bool is_new);
/* The machine has booted since the last daemon ran. */
void after_note_boot(Planner *planner, Entry *entry);

void after_note_start(Planner *planner, Entry *entry);
void after_note_end(Planner *planner, Entry *entry, RunResult result);
/* Cancels a start that these keys were about to cause. */
void after_cancel(Planner *planner, Entry *entry, bool was_queued);

/* Queues the runs that these keys call for now. */
void after_advance(Planner *planner, Entry *entry);

/* When `after-last` will next start it; or INSTANT_NEVER. */
Instant after_last_moment(const Planner *planner, const Entry *entry);
/* When `after-boot`, or its turn under its owner's quota, will start it; or USEC_INFINITY. */
Elapsed after_elapsed_moment(const Planner *planner, const Entry *entry);
/* When either of them will start it, in wall time; or INSTANT_NEVER. */
Instant after_next_moment(const Planner *planner, const Entry *entry);

bool job_has_day_off(const Job *job, Instant instant);
