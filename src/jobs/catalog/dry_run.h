/* Reads versions of one file before they are saved, and checks them as the catalog would. */
#pragma once

#include "jobs/formats/job_file.h"

typedef struct DryRun DryRun;

/* Borrows what the options point to. It sets their pool, previous jobs and room itself. */
DryRun *dry_run_new(const JobFileOptions *options, ZoneCache *zones);
void dry_run_set_five_fields(DryRun *dry_run, FiveFields five_fields);
void dry_run_free(DryRun *dry_run);
DEFINE_CLEANUP(DryRun, dry_run_free)

/* Returns the file of the job with that name, for the caller to free, and sets its line; or NULL.
 */
typedef Origin *JobLookup(void *context, const char *name, size_t *line);

/* Lets it check names against other files. Without this, it assumes that no name is taken there,
 * and that every job that `after` names exists. */
void dry_run_set_lookup(DryRun *dry_run, JobLookup *lookup, void *context);

/* The version's jobs, linked by next_in_file. They last as long as the dry run. */
const Job *dry_run_read(DryRun *dry_run, const Buffer *content);

/* Of the latest version. */
size_t dry_run_errors(const DryRun *dry_run);
