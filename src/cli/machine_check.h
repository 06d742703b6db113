/* Warns of what the jobs need and this machine lacks. The daemon finds that out only when a job
 * runs, which is a late time to learn of a slip. */
#pragma once

#include "cli/loader.h"

void machine_check(Loader *loader);
