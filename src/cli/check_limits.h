/* What `check` can tell ahead of a run about jobs that are to run as transient units. */
#pragma once

#include "cli/loader.h"

/* Warns of each job that this machine cannot confine, and of each property that systemd refuses. */
void check_limits(Loader *loader);
