/* Jobs, runs and output as the control socket shows them. The caller owns each value. */
#pragma once

#include "daemon/control/call.h"
#include "protocol/forms.h"

json_t *record_json(const Record *record, const Zone *zone);

/* Adds "output", and "output_hex" where that cannot be exact. Returns the object. */
json_t *with_output(json_t *object, const char *bytes, size_t length);

const char *entry_state_name(const Entry *entry);
/* Whether its latest result, apart from skips, is failed, timeout or lost. */
bool entry_last_run_failed(const Entry *entry);
/* When the oldest of its runs began; or INSTANT_NEVER. */
Instant entry_running_since(const Entry *entry);
/* When the job runs, with its time zone unless that is `shown`. `out` must be empty. */
void job_add_schedule(Buffer *out, const Job *job, const Zone *shown);

/* As text, since a list may have a million. A `brief` one lacks what is null, false, 0 or empty. */
void job_write(Buffer *out, const Call *call, const Entry *entry, bool brief);
json_t *job_json(const Call *call, const Entry *entry);

/* It is not well, or an alert about it has not been delivered. */
bool job_needs_attention(const Call *call, const Entry *entry);
/* Its health is not bad, and none of its alerts was refused. One that is being retried does not
 * count, or a short outage of a chat would fail a container's health check. */
bool job_is_well(const Call *call, const Entry *entry);

/* The job's alerts that could not be delivered, as far as the caller may know: an array with an
 * object for each address. */
json_t *undelivered_list_json(const Call *call, const Job *job);

/* Empty for a caller who is not trusted. */
json_t *daemon_troubles_json(const Call *call);
