/* How a run went, in a few words, for the log, mail and `status`. */
#pragma once

#include "base/buffer.h"
#include "job/record.h"

/* "ok after 1.2s", "failed after 3min 2s: exit code 2", "skipped: the job is paused". */
void summary_add_result(Buffer *out, const Record *record);
