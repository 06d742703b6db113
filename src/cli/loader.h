/* Loads the files that the operands and options name, or else the daemon's, just as the daemon
 * would. */
#pragma once

#include "cli/cli.h"
#include "jobs/catalog/catalog.h"

typedef struct Loader {
    Cli *cli;
    Config *config;
    Catalog *catalog;
    Job **jobs; /* by file and line */
    size_t job_count;
    size_t errors;
    size_t warnings;
    json_t *problems; /* empty unless the answer is to be JSON */
} Loader;

/* Shows each problem as it is found. Without a usable config file there are no jobs.
 * Returns the exit status for a mistake on the command line, or EXIT_DONE. */
int loader_load(Loader *loader, Cli *cli);
void loader_free(Loader *loader);

#define AUTO_LOADER CLEANUP(loader_free) Loader

/* Shows and counts one more. */
void loader_report(Loader *loader, const Problem *problem);
ProblemSink loader_sink(Loader *loader);

/* Prints where jobs were looked for. Use it when none were found. */
void loader_show_places(const Loader *loader);
