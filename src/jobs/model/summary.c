#include "jobs/model/summary.h"

#include <ctype.h>
#include <inttypes.h>

#include "calendar/time/timespan.h"
#include "jobs/keys/triggers.h"

enum { MOST_DESCRIBED = 16 };

void summary_add_result(Buffer *out, const Record *record) {
    buffer_add(out, result_name(record->result));
    if (record->duration >= 0) {
        buffer_add(out, " after ");
        timespan_format(out, MAX(record->duration, USEC_PER_MSEC),
                        record->duration < USEC_PER_MINUTE ? USEC_PER_MSEC : USEC_PER_SEC);
    }
    if (record->reason != NULL) {
        buffer_printf(out, ": %s", record->reason);
    } else if (record->exit_code > 0) {
        buffer_printf(out, ": exit code %" PRId64, record->exit_code);
    }
}

void summary_add_noted_reason(Buffer *out, const Record *record, const char *note) {
    if (record->reason != NULL) {
        buffer_printf(out, "%s; ", record->reason);
    } else if (record->exit_code > 0) {
        buffer_printf(out, "exit code %" PRId64 "; ", record->exit_code);
    }
    buffer_add(out, note);
}

void summary_add_schedules(Buffer *out, const Job *job) {
    const size_t count = (size_t)job->schedule_count + job->exception_count;
    for (size_t i = 0; i < MIN(count, (size_t)MOST_DESCRIBED); i++) {
        buffer_add(out, i == 0 ? "" : i < job->schedule_count ? "; and " : "; not on days with: ");
        const size_t start = out->length;
        schedule_describe(job_schedule(job, i).schedule, out);
        if (i > 0) {
            out->data[start] = (char)tolower((unsigned char)out->data[start]);
        }
    }
    if (count > MOST_DESCRIBED) {
        buffer_printf(out, "; and %zu more lines", count - MOST_DESCRIBED);
    }
    if (job_is_usable(job)) {
        triggers_describe(out, job->settings);
    }
}
