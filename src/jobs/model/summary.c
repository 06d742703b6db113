#include "jobs/model/summary.h"

#include <inttypes.h>

#include "calendar/time/timespan.h"

static bool has_bad_exit_code(const Record *record) {
    return record->exit_code > 0 && record->result != RESULT_OK;
}

void summary_add_result(Buffer *out, const Record *record) {
    buffer_add(out, result_name(record->result));
    if (record->events > 1) {
        buffer_printf(out, " (%" PRId64 " events)", record->events);
    }
    if (record->duration >= 0) {
        buffer_add(out, " after ");
        timespan_format(out, MAX(record->duration, USEC_PER_MSEC),
                        record->duration < USEC_PER_MINUTE ? USEC_PER_MSEC : USEC_PER_SEC);
    }
    if (record->reason != NULL) {
        buffer_printf(out, ": %s", record->reason);
    } else if (has_bad_exit_code(record)) {
        buffer_printf(out, ": exit code %" PRId64, record->exit_code);
    }
}

void summary_add_noted_reason(Buffer *out, const Record *record, const char *note) {
    if (record->reason != NULL) {
        buffer_printf(out, "%s; ", record->reason);
    } else if (has_bad_exit_code(record)) {
        buffer_printf(out, "exit code %" PRId64 "; ", record->exit_code);
    }
    buffer_add(out, note);
}
