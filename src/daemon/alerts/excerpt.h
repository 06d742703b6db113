/* The part of a run's output that goes into an alert or a ping. */
#pragma once

#include "daemon/store/store.h"

/* The last lines of the output, made printable, or NULL if there is none. The caller frees it. */
char *excerpt_of_run(Store *store, int64_t id);
