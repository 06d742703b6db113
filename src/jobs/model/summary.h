/* How a run went and when a job runs, in a few words, for the log, mail and the views. */
#pragma once

#include "base/buffer.h"
#include "jobs/model/job.h"
#include "jobs/model/record.h"

/* "ok after 1.2s", "failed after 3min 2s: exit code 2", "skipped: the job is paused". */
void summary_add_result(Buffer *out, const Record *record);

/* The record's reason with a note behind it. It tells an exit code that the note would hide. */
void summary_add_noted_reason(Buffer *out, const Record *record, const char *note);

/* Into an empty buffer: "Every day at 03:00; and after dump". */
void summary_add_schedules(Buffer *out, const Job *job);
