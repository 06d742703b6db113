/* What people and probes are shown of the daemon's answer to `overview`. */
#pragma once

#include "base/json.h"

/* The page at /. */
void page_write(Buffer *out, const json_t *overview);

/* The text of /healthz: a line for each kind of trouble, and nothing if all is well. */
void page_write_troubles(Buffer *out, const json_t *overview);
