/* The job directories, opened for one pass: which names they hold, and which file has each. */
#pragma once

#include <sys/types.h>

#include "catalog/config.h"

typedef struct Source {
    const char *path;
    int fd; /* of a directory; else -1 */
    dev_t device;
    bool is_file; /* a single job file; its name in the pass is its path */
    bool unreadable;
    bool trusted;
    Error distrust; /* why not, or why it is unreadable */
} Source;

typedef struct Sources {
    Source *items;
    size_t count;
} Sources;

Sources sources_open(const Config *config, bool directories_only);
void sources_close(Sources *sources);

typedef ARRAY(char *) Names;

/* Appends a copy of every name, some more than once. Marks a source that fails as unreadable. */
void sources_list(Sources *sources, Names *names);

typedef struct Located {
    const Source *source; /* the last that has the name; NULL if none has */
    char *path;           /* the caller frees it */
    uint64_t signature;   /* changes whenever the file, or the trust in its directory, does */
    bool is_link; /* or a hard link or a mount: it can change without its directory telling */
    bool is_directory;
    bool is_regular; /* itself, not through a link */
} Located;

Located sources_locate(const Sources *sources, const char *name);

/* Whether the file lies in a source that could not be read in this pass. */
bool sources_hide(const Sources *sources, const char *path);

bool name_is_job_file(const char *name);
/* Hidden, or left behind by an editor or a package manager. */
bool name_is_litter(const char *name);
