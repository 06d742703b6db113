/* The config's directories and files, opened for one scan: what they contain, and where each file
 * is. Within its kind a file has a key: its name where files mask each other, else its path. */
#pragma once

#include "jobs/catalog/config.h"
#include "jobs/catalog/source_kinds.h"

typedef struct Source {
    SourceKind kind;
    const char *path;
    int fd; /* of a directory; else -1 */
    dev_t device;
    Buffer mounts;
    bool is_file; /* a single file, whose key is its path */
    bool unreadable;
    bool trusted;
    Error error; /* why it is not trusted, or unreadable */
} Source;

typedef ARRAY(Source) Sources;

/* With `any_files`, every kind takes single files. */
Sources sources_open(const Config *config, bool any_files);
/* One more directory, before any is listed. It borrows the path. */
void sources_add(Sources *sources, SourceKind kind, const char *path);
void sources_close(Sources *sources);

/* A file to check. */
typedef struct ScanItem {
    char *key;
    const Source *listed_in; /* which has it as a regular file; NULL if that is not known */
    uint32_t order;          /* of its source, from 1; 0 if it was not listed */
    uint8_t kind;
    bool noticed; /* it is known to have changed */
    bool seen_writing;
    bool read_ahead;
} ScanItem;

typedef ARRAY(ScanItem) ScanItems;

/* Appends every file, some more than once. Marks a source that fails as unreadable. */
void sources_list(Sources *sources, ScanItems *items);

/* Appends an item for each directory that the changed name may be in. */
void sources_notice(const Sources *sources, const char *name, bool seen_writing, ScanItems *items);

typedef struct Located {
    const Source *source; /* the last that has the key; NULL if none has */
    char *path;           /* the caller frees it */
    uint64_t signature;   /* changes whenever the file, or the trust in its directory, does */
    bool is_link;         /* or a hard link or a mount: it can change without a directory event */
    bool is_unlinked;     /* a mount of a file that has since lost its name */
    bool is_directory;
    bool is_regular; /* itself, not through a link */
} Located;

Located sources_locate(const Sources *sources, SourceKind kind, const char *key);

/* Sets the members that follow from the file's status. */
void located_set_status(Located *located, const struct stat *status);

/* Whether the file is in a source that could not be read in this scan. */
bool sources_is_unreadable(const Sources *sources, const Origin *origin);
