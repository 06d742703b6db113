/* Short descriptions of a run's result, for the log, mail and the views. */
#pragma once

#include "base/buffer.h"
#include "jobs/model/record.h"

/* "ok after 1.2s", "failed after 3min 2s: exit code 2", "skipped: the job is paused". */
void summary_add_result(Buffer *out, const Record *record);

/* Appends the record's reason, or else the exit code that failed it, and then the note. */
void summary_add_noted_reason(Buffer *out, const Record *record, const char *note);
