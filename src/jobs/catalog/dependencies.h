/* Checks `after` across all files. */
#pragma once

#include "jobs/catalog/files.h"
#include "jobs/catalog/generation.h"

/* A job that names an unknown job, or lies on a circle, gets an error and falls back on its last
 * good version. No circle is left among usable jobs; a last good version may name one that went. */
void dependencies_check(Generation *generation, const Files *files, Diagnostics *diagnostics);
