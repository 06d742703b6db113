/* Runs and output as the control socket shows them. The caller owns each value. */
#pragma once

#include "daemon/control/call.h"
#include "protocol/forms.h"

json_t *record_json(const Record *record, const Zone *zone);

/* Adds "output", and "output_hex" where that cannot be exact. Returns the object. */
json_t *with_output(json_t *object, const char *bytes, size_t length);
