/* Reads versions of one file as the catalog would, before they are saved. It sees no other file. */
#pragma once

#include "jobs/formats/job_file.h"

typedef struct DryRun DryRun;

/* Borrows what the options point to. Their pool, previous jobs and room are its own. */
DryRun *dry_run_new(const JobFileOptions *options, ZoneCache *zones);
void dry_run_set_five_fields(DryRun *dry_run, FiveFields five_fields);
void dry_run_free(DryRun *dry_run);
DEFINE_CLEANUP(DryRun, dry_run_free)

/* The version's jobs, by next_in_file. They last as long as the rehearsal. */
const Job *dry_run_read(DryRun *dry_run, const Buffer *content);

/* Of the latest version. */
size_t dry_run_errors(const DryRun *dry_run);
