/* One rescan, as the worker does it: the config if it is a reload, the watches, the zones, and the
 * catalog's next generation. Apart from the zones' rules, it changes nothing that the loop uses. */
#pragma once

#include "daemon/watch/path_watch.h"
#include "jobs/catalog/catalog.h"
#include "jobs/catalog/diagnostics.h"

/* The problems that the worker finds, kept for the loop to publish. Zero is empty. */
typedef struct ProblemBatch {
    ProblemCopies kept; /* the first thousand errors, and as many warnings */
    size_t counts[SEVERITY_ERROR + 1];
} ProblemBatch;

ProblemSink problem_batch_sink(ProblemBatch *batch);
size_t problem_batch_left_out(const ProblemBatch *batch, Severity severity);

/* What a rescan uses. All of it is borrowed. */
typedef struct RescanTools {
    Catalog *catalog;
    ProblemBatch *problems; /* which is the catalog's sink */
    ZoneCache *zones;
    const ConfigFlags *flags;
} RescanTools;

/* What has changed since the last rescan. Start with rescan_request_make. */
typedef struct RescanRequest {
    Table notices;
    unsigned flags; /* RescanFlags: what must be checked in full */
    bool reload;
    bool prompted; /* by anything other than the retry or poll timer */
} RescanRequest;

RescanRequest rescan_request_make(void);
/* With too many names, all files are rescanned instead. */
void rescan_request_notice(RescanRequest *request, const char *name, bool writing);
void rescan_request_free(RescanRequest *request);

typedef struct Rescan {
    RescanTools tools;
    PathWatch *watch;
    RescanRequest request;
    const Config *config; /* the config in use */

    /* What it found. */
    Config *other_config; /* owned: a new one, and once that is adopted the one it replaced */
    ProblemBatch config_problems;
    Error zone_error; /* its message may be empty */
    bool zones_changed;
    bool files_changed;
    bool wants_retry;
    bool wants_another; /* it read a file that was not yet watched, and may have missed a change */
    Usec took;
} Rescan;

void rescan_run(Rescan *rescan);

/* After the catalog's commit: frees all that was replaced. */
void rescan_clear(Rescan *rescan);
