/* What `after`, `after-last` and `after-boot` start. Each follows from stored marks, which change
 * together with the run that they start, so a crash neither loses one nor repeats it. */
#pragma once

#include "daemon/planner/internal.h"
#include "jobs/model/job.h"

/* After the job's keys changed. With `is_new` it owes nothing from before. */
void after_reconcile(Planner *planner, Entry *entry, bool is_new);
/* The machine has booted since the last daemon ran. */
void after_note_boot(Planner *planner, Entry *entry);

void after_note_start(Planner *planner, Entry *entry);
void after_note_end(Planner *planner, Entry *entry, RunResult result);
/* What was about to start it is called off. */
void after_cancel(Planner *planner, Entry *entry, bool was_queued);

/* Offers the queue whatever has come. */
void after_advance(Planner *planner, Entry *entry);

/* When `after-last` will next start it; or INSTANT_NEVER. */
Instant after_last_moment(const Planner *planner, const Entry *entry);
/* When `after-boot` will; or USEC_INFINITY. */
Elapsed after_boot_moment(const Planner *planner, const Entry *entry);
/* Whichever of them will, by the clock; or INSTANT_NEVER. */
Instant after_next_moment(const Planner *planner, const Entry *entry);

bool job_has_day_off(const Job *job, Instant instant);
