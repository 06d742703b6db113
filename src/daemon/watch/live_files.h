/* Has a worker look at the files a moment after each change, one look at a time. */
#pragma once

#include "daemon/loop/notification.h"
#include "daemon/watch/rescan.h"

typedef struct LiveFiles LiveFiles;

typedef struct LiveFilesParts {
    Loop *loop;
    Bus *bus;
    RescanTools tools;
    /* The owner commits the catalog, and in its own time calls live_files_finish. */
    void (*on_rescanned)(void *context, Rescan *rescan);
    void *context;
} LiveFilesParts;

/* It borrows the config until a look brings another. */
LiveFiles *live_files_new(const LiveFilesParts *parts, const Config *config);

/* False if a look is still going, and so was left to itself: its tools must then not be freed. */
bool live_files_free(LiveFiles *live);

/* Both begin a look as soon as the last is over. The first reads the config again, and looks at
 * every file and zone. The second reads the file with that name, and returns the look's number. */
void live_files_reload(LiveFiles *live);
uint64_t live_files_read_file(LiveFiles *live, const char *name);

/* The same, for whatever the catalog has ready. */
void live_files_collect(LiveFiles *live);

void live_files_finish(LiveFiles *live);

/* The number of the last look that was finished. */
uint64_t live_files_last_rescan(const LiveFiles *live);
bool live_files_reload_waits(const LiveFiles *live);

/* The first look, at everything. It blocks, and `on_rescanned` must finish before it returns. */
void live_files_load(LiveFiles *live);
