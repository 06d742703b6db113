/* Where a job is written down: the daemon says, or where none runs, the files do. */
#pragma once

#include "cli/cli.h"
#include "jobs/catalog/catalog.h"

/* Start with the first two; `catalog` is made when it is needed. */
typedef struct JobFinder {
    Cli *cli;
    const Config *config;
    Catalog *catalog;
} JobFinder;

typedef struct Location {
    Origin *origin; /* the caller frees it; NULL if there is no such job */
    size_t line;
} Location;

/* Says why it found nothing, unless it is `quiet`. Returns the exit status. */
int job_finder_find(JobFinder *finder, const char *name, bool quiet, Location *found);
void job_finder_free(JobFinder *finder);
