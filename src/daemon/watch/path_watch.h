/* Inotify for paths rather than inodes: it notices when a path comes to mean something else, be it
 * by a rename, a swapped link anywhere along it, or a missing part that appears. Its hooks are
 * called on the loop. Paths may be added by one other thread, since looking at them can block. */
#pragma once

#include "daemon/loop/loop.h"

typedef struct PathWatch PathWatch;

typedef enum RescanFlags { RESCAN_JOBS = 1, RESCAN_ZONES = 2 } RescanFlags;

typedef struct PathWatchHooks {
    /* A file in a watched directory. `writing` if it was written to and is not yet closed. */
    void (*file_changed)(void *context, const char *name, bool writing);
    /* Anything that these RescanFlags cover may have changed, and the paths must be added again. */
    void (*path_changed)(void *context, unsigned flags);
    void *context;
} PathWatchHooks;

PathWatch *path_watch_new(Loop *loop, const PathWatchHooks *hooks);
void path_watch_free(PathWatch *watch);

/* On the loop, before paths are added. */
void path_watch_open(PathWatch *watch);

/* Returns whether a new watch was added. */
bool path_watch_add_file(PathWatch *watch, const char *path, RescanFlags flag);
bool path_watch_add_directory(PathWatch *watch, const char *path);

/* What is not added again between these two is no longer watched. */
void path_watch_begin_renewal(PathWatch *watch);
void path_watch_end_renewal(PathWatch *watch);

/* The errno of a lack of resources that left something unwatched since the last renewal; or 0. */
int path_watch_shortage(const PathWatch *watch);

/* "/jobs is on NFS", if a job's file lies where inotify misses other machines' changes; or NULL. */
const char *path_watch_remote(const PathWatch *watch);
