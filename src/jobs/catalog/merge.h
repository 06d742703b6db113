/* Decides which version of each job is in force after some files were read again. */
#pragma once

#include "jobs/catalog/files.h"
#include "jobs/catalog/generation.h"

/* Merges all the changes together, so that a job can move between files. Each `after` gets its
 * jobs. */
void merge_changes(Generation *generation, const FileChanges *changes, Diagnostics *diagnostics);

/* The good lines of a user's crontab have been held to the user's budget. The last good versions
 * of its bad lines get only what is left, and one that does not fit stops running. */
void merge_limit_last_good(Generation *generation, CatalogFile *file, Diagnostics *diagnostics);
