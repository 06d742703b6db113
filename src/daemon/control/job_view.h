/* A job as the control socket shows it: the JOB object. */
#pragma once

#include "daemon/control/call.h"
#include "protocol/forms.h"

/* As text, since a list may have a million. A `brief` one lacks what is null, false, 0 or empty. */
void job_write(Buffer *out, const Call *call, const Entry *entry, bool brief);
json_t *job_json(const Call *call, const Entry *entry);

/* It is not well, or an alert about it has not been delivered. */
bool job_needs_attention(const Call *call, const Entry *entry);
