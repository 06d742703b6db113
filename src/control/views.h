/* Jobs, runs and output as the control socket shows them. The caller owns each value. */
#pragma once

#include "control/client.h"
#include "control/forms.h"

json_t *record_json(const Record *record, const Zone *zone);
json_t *job_json(const Client *client, const Entry *entry);

/* Adds "output", and "output_hex" where that cannot be exact. Returns the object. */
json_t *with_output(json_t *object, const char *bytes, size_t length);

/* For an answer made in pieces: these continue a JSON string that has been opened. */
void json_append_within(Buffer *out, const char *bytes, size_t length);
void hex_append(Buffer *out, const char *bytes, size_t length);

const char *entry_state(const Entry *entry);
