/* Checks `after` across all files. */
#pragma once

#include "jobs/catalog/files.h"
#include "jobs/catalog/generation.h"

/* A job that names an unknown job, or is on a cycle, gets an error and falls back on its last good
 * version. No cycle remains among usable jobs, but a last good version may name a removed job. */
void dependencies_check(Generation *generation, const Files *files, Diagnostics *diagnostics);
