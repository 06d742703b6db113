/* Rescans the files on a worker shortly after each change, one rescan at a time. */
#pragma once

#include "daemon/loop/notification.h"
#include "daemon/watch/rescan.h"

typedef struct LiveFiles LiveFiles;

typedef struct LiveFilesParts {
    Loop *loop;
    Bus *bus;
    RescanTools tools;
    /* The owner commits the catalog, and calls live_files_finish when it has applied the
     * changes. */
    void (*on_rescanned)(void *context, Rescan *rescan);
    void *context;
} LiveFilesParts;

/* It borrows the config until a reload replaces it. */
LiveFiles *live_files_new(const LiveFilesParts *parts, const Config *config);

/* False if a rescan is still running and was abandoned: its tools must then not be freed. */
bool live_files_free(LiveFiles *live);

/* Both start a rescan as soon as the current one ends. The first reads the config again, and checks
 * every file and zone. The second reads the file with that name, and returns the rescan's
 * number. */
void live_files_reload(LiveFiles *live);
uint64_t live_files_read_file(LiveFiles *live, const char *name);

/* The same, for whatever the catalog has ready. */
void live_files_collect(LiveFiles *live);

void live_files_finish(LiveFiles *live);

/* The number of the last rescan that has finished. */
uint64_t live_files_last_rescan(const LiveFiles *live);
/* Whether a reload has been asked for, and is not yet in force. */
bool live_files_reload_waits(const LiveFiles *live);

/* The first rescan, of everything. It blocks, and `on_rescanned` must finish before it returns. */
void live_files_load(LiveFiles *live);
