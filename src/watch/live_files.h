/* Keeps the catalog and the zones in step with their files, a moment after each change. */
#pragma once

#include "daemon/daemon.h"

typedef struct LiveFiles LiveFiles;

/* `updated` is called after each look at the files. */
LiveFiles *live_files_new(Daemon *daemon, void (*updated)(void *context), void *context);
void live_files_free(LiveFiles *live);

/* Looks at everything now, zones included. */
void live_files_refresh(LiveFiles *live);
