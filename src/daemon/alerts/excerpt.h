/* The part of a run's output that goes into an alert. */
#pragma once

#include "daemon/store/store.h"

/* The last lines, made printable; to be freed. NULL if there is no output. */
char *excerpt_of_run(Store *store, int64_t id);
