/* Finds the files that changed, and reads them. */
#pragma once

#include "jobs/catalog/files.h"
#include "jobs/catalog/reader_queue.h"
#include "jobs/catalog/referenced_files.h"
#include "jobs/catalog/sources.h"

typedef struct Scan {
    /* Borrowed. */
    Sources *sources;
    const Files *files;
    Diagnostics *diagnostics;
    const ReferencedFileCache *referenced_files;
    ReaderQueue *readers;
    const ReaderPatience *patience; /* for users' files; NULL leaves them to a later scan */
    JobFileOptions options;         /* those that are the same for every file */
    bool keeps_names;               /* of crontabs' lines, in the state directory */
    size_t job_count;               /* as it will be after the changes so far */

    ScanItems items; /* which the scan uses up */
    FileChanges changes;
    size_t files_parsed;
    size_t jobs_parsed;
    bool wants_retry;
} Scan;

/* Checks the items and the users' files that have been compiled; with `everything`, all files. */
void scan_run(Scan *scan, bool everything);
