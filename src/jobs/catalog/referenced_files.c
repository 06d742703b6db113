#include "jobs/catalog/referenced_files.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/hash.h"
#include "base/table.h"
#include "base/text.h"
#include "jobs/catalog/trusted_file.h"

enum { FEWEST_TO_PRUNE = 256 };

/* One reading of a file. It failed if it has no content. */
typedef struct Version {
    TableNode node;
    ReferencedFile referenced_file;
    FileOutcome outcome;
    struct stat file;
    struct stat directory;
    Error error;
    char path[];
} Version;

struct ReferencedFileCache {
    ReferencedFileReader reader;
    Instant now;
    Table current;
    ARRAY(Version *) outdated;
    size_t prune_at; /* how many there may be before failures that nobody asks for are forgotten */
};

static Version *version_of(const TableNode *node) {
    return node != NULL ? CONTAINER_OF(node, Version, node) : NULL;
}

static const char *version_key(const TableNode *node) {
    return version_of(node)->path;
}

static Version *next_version(const ReferencedFileCache *cache, const Version *version) {
    return version_of(table_next(&cache->current, version != NULL ? &version->node : NULL));
}

static void version_free(const ReferencedFileCache *cache, Version *version) {
    if (version->referenced_file.content != NULL) {
        cache->reader.free(version->referenced_file.content);
    }
    free(version);
}

static char *directory_of(const char *path) {
    return text_format("%.*s.", (int)(basename(path) - path), path);
}

/* What is missing stays zero. */
static void examine(const char *path, struct stat *file, struct stat *directory) {
    AUTO_FREE char *parent = directory_of(path);
    *file = *directory = (struct stat){0};
    stat(path, file);
    stat(parent, directory);
}

static bool has_changed(const Version *version) {
    struct stat file;
    struct stat directory;
    examine(version->referenced_file.path, &file, &directory);
    return file_signature(&file) != file_signature(&version->file) ||
           directory.st_mode != version->directory.st_mode ||
           directory.st_uid != version->directory.st_uid ||
           directory.st_gid != version->directory.st_gid;
}

static FileOutcome read_content(Version *version, Buffer *content) {
    const char *path = version->referenced_file.path;
    AUTO_FREE char *parent = directory_of(path);
    AUTO_CLOSE int directory = open(parent, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0) {
        error_errno(&version->error, "cannot open it");
        return version->directory.st_mode != 0 ? FILE_UNREADABLE : FILE_REFUSED;
    }
    const FileOutcome outcome = trusted_file_read(
        &(FileRequest){.path = path, .directory = directory}, content, &version->error);
    return outcome != FILE_READ || trusted_descriptor(directory, "its directory", &version->error)
               ? outcome
               : FILE_REFUSED;
}

static Version *read_version(const ReferencedFileCache *cache, const char *path) {
    Version *version = memory_new(1, sizeof *version + text_size(path));
    memcpy(version->path, path, text_size(path));
    ReferencedFile *referenced_file = &version->referenced_file;
    referenced_file->path = version->path;
    examine(referenced_file->path, &version->file, &version->directory);
    AUTO_BUFFER content = {0};
    version->outcome = read_content(version, &content);
    if (version->outcome != FILE_READ) {
        const Error cause = version->error;
        error_set(&version->error, "%.200s: %.300s", referenced_file->path, cause.message);
        error_hint(&version->error, "%s", cause.hint);
        return version;
    }
    version->error = (Error){0};
    referenced_file->digest = hash_keyed((HashKey){0}, buffer_text(&content), content.length);
    referenced_file->content = cache->reader.read(cache->reader.context, referenced_file->path,
                                                  &content, cache->now, &version->error);
    version->error.offset = 0;
    referenced_file->warning = version->error.message[0] != '\0' ? version->error.message : NULL;
    return version;
}

static ReferencedFile *find(void *context, const char *path, Error *error) {
    ReferencedFileCache *cache = context;
    Version *version = version_of(table_find(&cache->current, path));
    if (version == NULL) {
        version = read_version(cache, path);
        table_add(&cache->current, &version->node);
    }
    *error = version->error;
    return version->referenced_file.content != NULL ? &version->referenced_file : NULL;
}

ReferencedFileCache *referenced_files_new(ReferencedFileReader reader) {
    ReferencedFileCache *cache = NEW(ReferencedFileCache);
    *cache = (ReferencedFileCache){
        .reader = reader, .current = {.key_of = version_key}, .prune_at = FEWEST_TO_PRUNE};
    return cache;
}

FileResolver referenced_files_resolver(ReferencedFileCache *cache) {
    return (FileResolver){cache->reader.read != NULL ? find : NULL, cache};
}

static void retire(ReferencedFileCache *cache, Version *version) {
    table_remove(&cache->current, &version->node);
    ARRAY_PUSH(&cache->outdated, version);
}

static void retire_unused(ReferencedFileCache *cache, bool bad_ones) {
    for (Version *version = next_version(cache, NULL), *next; version != NULL; version = next) {
        next = next_version(cache, version);
        if (version->referenced_file.uses == 0 &&
            (version->referenced_file.content == NULL) == bad_ones) {
            retire(cache, version);
        }
    }
}

/* Returns whether the new version says something else. One that is being written does not yet. */
static bool read_again(ReferencedFileCache *cache, Version **version) {
    Version *old = *version;
    Version *fresh = read_version(cache, old->path);
    const bool same = fresh->outcome == old->outcome &&
                      fresh->referenced_file.digest == old->referenced_file.digest &&
                      text_equal(fresh->error.message, old->error.message);
    if (same) {
        old->file = fresh->file;
        old->directory = fresh->directory;
    }
    if (same || (fresh->outcome == FILE_UNFINISHED && old->referenced_file.content != NULL)) {
        version_free(cache, fresh);
        return false;
    }
    table_replace(&cache->current, &old->node, &fresh->node);
    ARRAY_PUSH(&cache->outdated, old);
    *version = fresh;
    return true;
}

bool referenced_files_refresh(ReferencedFileCache *cache, bool retry_bad_ones, Instant now) {
    cache->now = now;
    bool changed = cache->current.count > cache->prune_at;
    if (changed || retry_bad_ones) {
        cache->prune_at = MAX(cache->current.count * 2, (size_t)FEWEST_TO_PRUNE);
        retire_unused(cache, true);
    }
    for (Version *version = NULL; (version = next_version(cache, version)) != NULL;) {
        if (version->outcome >= FILE_UNFINISHED || has_changed(version)) {
            changed |= read_again(cache, &version);
        }
    }
    return changed;
}

void referenced_files_sweep(ReferencedFileCache *cache) {
    retire_unused(cache, false);
    size_t kept = 0;
    for (size_t i = 0; i < cache->outdated.count; i++) {
        Version *version = cache->outdated.items[i];
        if (version->referenced_file.uses > 0) {
            cache->outdated.items[kept++] = version;
        } else {
            version_free(cache, version);
        }
    }
    cache->outdated.count = kept;
}

void referenced_files_free(ReferencedFileCache *cache) {
    retire_unused(cache, true);
    referenced_files_sweep(cache);
    table_clear(&cache->current, NULL);
    free(cache->outdated.items);
    free(cache);
}

bool referenced_files_want_retry(const ReferencedFileCache *cache) {
    for (const Version *version = NULL; (version = next_version(cache, version)) != NULL;) {
        if (version->outcome == FILE_UNREADABLE) {
            return true;
        }
    }
    return false;
}

static bool is_same_inode(const struct stat *a, const struct stat *b) {
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

bool referenced_files_include(const ReferencedFileCache *cache, const char *path) {
    struct stat status;
    if (cache->current.count == 0 || stat(path, &status) < 0) {
        return false;
    }
    for (const Version *version = NULL; (version = next_version(cache, version)) != NULL;) {
        if (is_same_inode(&status, &version->file) || is_same_inode(&status, &version->directory)) {
            return true;
        }
    }
    return false;
}

void referenced_files_each(const ReferencedFileCache *cache,
                           void (*visit)(void *context, const char *path), void *context) {
    for (const Version *version = NULL; (version = next_version(cache, version)) != NULL;) {
        visit(context, version->referenced_file.path);
    }
}
