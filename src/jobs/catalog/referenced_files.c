#include "jobs/catalog/referenced_files.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/hash.h"
#include "base/table.h"
#include "base/text.h"
#include "jobs/catalog/background_call.h"
#include "jobs/catalog/trusted_file.h"

enum { FEWEST_TO_PRUNE = 256, MOST_IN_BACKGROUND = 16 };

/* For all the slow files of one scan together. */
#define PATIENCE (500 * USEC_PER_MSEC)

/* One reading of a file. It failed if it has no content. */
typedef struct Version {
    TableNode node;
    ReferencedFile referenced_file;
    FileOutcome outcome;
    struct stat file;
    struct stat directory;
    Error error;
    EventFilter filter;
    struct Parsing *next; /* the version that is being read in the background; or NULL */
    char key[];           /* followed by the path and the patterns */
} Version;

/* A version whose bytes have been read. It needs nothing of the cache, which may be freed first. */
typedef struct Parsing {
    ReferencedFileReader reader;
    Instant now;
    Buffer content;
    Version *version;
    BackgroundCall *call;
} Parsing;

struct ReferencedFileCache {
    ReferencedFileReader reader;
    Instant now;
    Table current;
    void (*on_read)(void *context);
    void *context;
    Usec patience; /* what is left of it in this scan */
    size_t in_background;
    ARRAY(Version *) outdated;
    size_t prune_at; /* how many there may be before failures that nobody asks for are forgotten */
};

static Version *version_of(const TableNode *node) {
    return node != NULL ? CONTAINER_OF(node, Version, node) : NULL;
}

static const char *version_key(const TableNode *node) {
    return version_of(node)->key;
}

static Version *next_version(const ReferencedFileCache *cache, const Version *version) {
    return version_of(table_next(&cache->current, version != NULL ? &version->node : NULL));
}

static char *key_of(const char *path, EventFilter filter) {
    const char *match = filter.match != NULL ? filter.match : "";
    return text_format("%zu %zu %s%s%s", strlen(path), strlen(match), path, match,
                       filter.ignore != NULL ? filter.ignore : "");
}

static void version_free(const ReferencedFileReader *reader, Version *version) {
    if (version->referenced_file.content != NULL) {
        reader->free(version->referenced_file.content);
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

/* It has not been read yet. */
static Version *version_new(const char *path, EventFilter filter) {
    AUTO_FREE char *key = key_of(path, filter);
    Version *version = memory_new(1, sizeof *version + text_size(key) + text_size(path) +
                                         text_size(filter.match) + text_size(filter.ignore));
    char *space = version->key;
    text_place(&space, key);
    version->referenced_file.path = text_place(&space, path);
    version->filter.match = text_place(&space, filter.match);
    version->filter.ignore = text_place(&space, filter.ignore);
    version->outcome = FILE_UNFINISHED;
    error_set(&version->error, REFERENCED_FILE_PENDING);
    examine(path, &version->file, &version->directory);
    return version;
}

static void parse(void *data) {
    Parsing *parsing = data;
    Version *version = parsing->version;
    ReferencedFile *file = &version->referenced_file;
    version->error = (Error){0};
    file->digest =
        hash_keyed((HashKey){0}, buffer_text(&parsing->content), parsing->content.length);
    if (version->filter.match != NULL || version->filter.ignore != NULL) {
        file->digest = hash_add_text(hash_add_text(file->digest, version->filter.match),
                                     version->filter.ignore);
    }
    file->content = parsing->reader.read(parsing->reader.context, file->path, &parsing->content,
                                         version->filter, parsing->now, &version->error);
    version->error.offset = 0;
    file->warning = version->error.message[0] != '\0' ? version->error.message : NULL;
}

/* Frees the rest. */
static Version *parsing_finish(Parsing *parsing) {
    Version *version = parsing->version;
    buffer_free(&parsing->content);
    free(parsing);
    return version;
}

static void parsing_discard(void *parsing) {
    const ReferencedFileReader reader = ((Parsing *)parsing)->reader;
    version_free(&reader, parsing_finish(parsing));
}

static void abandon_next(ReferencedFileCache *cache, Version *version) {
    if (version->next != NULL) {
        background_call_abandon(version->next->call);
        version->next = NULL;
        cache->in_background--;
    }
}

static Version *collect_next(ReferencedFileCache *cache, Version *version) {
    Parsing *next = version->next;
    if (!background_call_collect(next->call)) {
        return NULL;
    }
    version->next = NULL;
    cache->in_background--;
    return parsing_finish(next);
}

/* The version that follows this one; NULL if a later refresh must come back for it. */
static Version *read_next(ReferencedFileCache *cache, Version *old) {
    if (old->next != NULL && !has_changed(old->next->version)) {
        return collect_next(cache, old);
    }
    abandon_next(cache, old);
    Version *version = version_new(old->referenced_file.path, old->filter);
    Parsing *parsing = NEW(Parsing);
    *parsing = (Parsing){.reader = cache->reader, .now = cache->now, .version = version};
    version->outcome = read_content(version, &parsing->content);
    if (version->outcome != FILE_READ) {
        const Error cause = version->error;
        error_set(&version->error, "%.200s: %.300s", version->referenced_file.path, cause.message);
        error_hint(&version->error, "%s", cause.hint);
        return parsing_finish(parsing);
    }
    if (cache->on_read == NULL || cache->reader.is_slow == NULL ||
        !cache->reader.is_slow(&parsing->content)) {
        parse(parsing);
        return parsing_finish(parsing);
    }
    if (cache->in_background == MOST_IN_BACKGROUND) {
        parsing_discard(parsing);
        return NULL;
    }
    const Usec began = clock_elapsed().since_boot;
    parsing->call = background_call_start(
        &(BackgroundWork){parse, parsing_discard, parsing, cache->on_read, cache->context},
        cache->patience);
    cache->patience = MAX(cache->patience - (clock_elapsed().since_boot - began), 0);
    cache->in_background++;
    old->next = parsing;
    return collect_next(cache, old);
}

/* Returns whether the new version says something else. One that is being written does not yet. */
static bool read_again(ReferencedFileCache *cache, Version **version) {
    Version *old = *version;
    Version *fresh = read_next(cache, old);
    if (fresh == NULL) {
        return false;
    }
    const bool same = fresh->outcome == old->outcome &&
                      fresh->referenced_file.digest == old->referenced_file.digest &&
                      text_equal(fresh->error.message, old->error.message);
    if (same) {
        old->file = fresh->file;
        old->directory = fresh->directory;
    }
    if (same || (fresh->outcome == FILE_UNFINISHED && old->referenced_file.content != NULL)) {
        version_free(&cache->reader, fresh);
        return false;
    }
    table_replace(&cache->current, &old->node, &fresh->node);
    ARRAY_PUSH(&cache->outdated, old);
    *version = fresh;
    return true;
}

static ReferencedFile *find(void *context, const char *path, EventFilter filter, Error *error) {
    ReferencedFileCache *cache = context;
    AUTO_FREE char *key = key_of(path, filter);
    Version *version = version_of(table_find(&cache->current, key));
    if (version == NULL) {
        version = version_new(path, filter);
        table_add(&cache->current, &version->node);
        read_again(cache, &version);
    }
    *error = version->error;
    return version->referenced_file.content != NULL ? &version->referenced_file : NULL;
}

ReferencedFileCache *referenced_files_new(ReferencedFileReader reader,
                                          void (*on_read)(void *context), void *context) {
    ReferencedFileCache *cache = NEW(ReferencedFileCache);
    *cache = (ReferencedFileCache){.reader = reader,
                                   .on_read = on_read,
                                   .context = context,
                                   .current = {.key_of = version_key},
                                   .prune_at = FEWEST_TO_PRUNE};
    return cache;
}

FileResolver referenced_files_resolver(ReferencedFileCache *cache) {
    return (FileResolver){cache->reader.read != NULL ? find : NULL, cache};
}

static void retire(ReferencedFileCache *cache, Version *version) {
    abandon_next(cache, version);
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

bool referenced_files_refresh(ReferencedFileCache *cache, bool retry_bad_ones, Instant now) {
    cache->now = now;
    cache->patience = PATIENCE;
    bool changed = cache->current.count > cache->prune_at;
    if (cache->in_background == 0 && (changed || retry_bad_ones)) {
        cache->prune_at = MAX(cache->current.count * 2, (size_t)FEWEST_TO_PRUNE);
        retire_unused(cache, true);
    }
    /* Those in the background come first, since they make room for others. */
    for (Version *version = NULL; (version = next_version(cache, version)) != NULL;) {
        if (version->next != NULL) {
            changed |= read_again(cache, &version);
        }
    }
    for (Version *version = NULL; (version = next_version(cache, version)) != NULL;) {
        if (version->next == NULL &&
            (version->outcome >= FILE_UNFINISHED || has_changed(version))) {
            changed |= read_again(cache, &version);
        }
    }
    return changed;
}

void referenced_files_sweep(ReferencedFileCache *cache) {
    /* A job that waits for one file does not yet use its others. */
    if (cache->in_background == 0) {
        retire_unused(cache, false);
    }
    size_t kept = 0;
    for (size_t i = 0; i < cache->outdated.count; i++) {
        Version *version = cache->outdated.items[i];
        if (version->referenced_file.uses > 0) {
            cache->outdated.items[kept++] = version;
        } else {
            version_free(&cache->reader, version);
        }
    }
    cache->outdated.count = kept;
}

void referenced_files_free(ReferencedFileCache *cache) {
    retire_unused(cache, true);
    retire_unused(cache, false);
    referenced_files_sweep(cache);
    table_clear(&cache->current, NULL);
    free(cache->outdated.items);
    free(cache);
}

void referenced_files_add_pending(const ReferencedFileCache *cache, Texts *paths) {
    for (const Version *version = NULL; (version = next_version(cache, version)) != NULL;) {
        if (version->next != NULL) {
            ARRAY_PUSH(paths, text_copy(version->referenced_file.path));
        }
    }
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
