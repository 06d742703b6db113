/* The reader of a user's crontab holds its good lines to the user's budget. The last good versions
 * of its bad lines get what is left, or they would be a way round it. */
#pragma once

#include "jobs/catalog/files.h"
#include "jobs/catalog/generation.h"

/* For a file that has just been merged. A version that does not fit stops running. */
void last_good_quota_apply(Generation *generation, CatalogFile *file, Diagnostics *diagnostics);
