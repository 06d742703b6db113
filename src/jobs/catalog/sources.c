#include "jobs/catalog/sources.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

enum { MOUNT_POINT_FIELD = 5, OCTAL_DIGITS = 3 };

/* The kernel writes a blank, a tab, a newline and a backslash as \ and three octal digits. */
static void unescape(char *text) {
    char *out = text;
    for (; *text != '\0'; text++) {
        if (*text == '\\' && strspn(text + 1, "01234567") >= OCTAL_DIGITS) {
            *out++ = (char)((text[1] - '0') << 6 | (text[2] - '0') << 3 | (text[3] - '0'));
            text += OCTAL_DIGITS;
        } else {
            *out++ = *text;
        }
    }
    *out = '\0';
}

/* Appends the name of each mount point directly in the directory, between slashes. A file that is
 * mounted by itself, as with `docker run -v`, changes without an event on its directory. */
static void mounts_in_directory(const char *directory, Buffer *names) {
    AUTO_FREE char *real = realpath(directory, NULL);
    AUTO_BUFFER table = {0};
    if (real == NULL || !file_read("/proc/self/mountinfo", 64 * MIB, &table)) {
        return;
    }
    const size_t length = strcmp(real, "/") == 0 ? 0 : strlen(real);
    for (char *rest = table.data, *line; (line = strsep(&rest, "\n")) != NULL;) {
        char *point = NULL;
        for (int field = 0; field < MOUNT_POINT_FIELD; field++) {
            point = strsep(&line, " ");
        }
        if (point == NULL) {
            continue;
        }
        unescape(point);
        if (strncmp(point, real, length) == 0 && strrchr(point, '/') == point + length) {
            buffer_printf(names, "%s/", point + length);
        }
    }
}

static bool mounts_include(const Buffer *names, const char *name) {
    if (names->length == 0) {
        return false;
    }
    AUTO_FREE char *wanted = text_format("/%s/", name);
    return strstr(names->data, wanted) != NULL;
}

static void mark_unreadable(Source *source) {
    source->unreadable = true;
    error_errno(&source->error, "cannot read the %s", source_rules(source->kind)->directory);
}

static Source source_open(SourceKind kind, const char *path, bool any_files) {
    const SourceRules *rules = source_rules(kind);
    Source source = {.kind = kind, .path = path};
    source.fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct stat status;
    if (source.fd >= 0) {
        source.device = fstat(source.fd, &status) == 0 ? status.st_dev : 0;
        source.trusted =
            trusted_by(source.fd, rules->trust_directory, "its directory", &source.error);
        mounts_in_directory(path, &source.mounts);
    } else if (errno == ENOTDIR && (any_files || rules->takes_files)) {
        source.is_file = source.trusted = true;
    } else if (errno != ENOENT) {
        mark_unreadable(&source);
    }
    return source;
}

Sources sources_open(const Config *config, bool any_files) {
    Sources sources = {0};
    for (SourceKind kind = 0; kind < SOURCE_KIND_COUNT; kind++) {
        for (size_t i = 0; i < config->sources[kind].count; i++) {
            ARRAY_PUSH(&sources, source_open(kind, config->sources[kind].items[i], any_files));
        }
    }
    return sources;
}

void sources_add(Sources *sources, SourceKind kind, const char *path) {
    ARRAY_PUSH(sources, source_open(kind, path, false));
}

void sources_close(Sources *sources) {
    for (size_t i = 0; i < sources->count; i++) {
        fd_close(&sources->items[i].fd);
        buffer_free(&sources->items[i].mounts);
    }
    free(sources->items);
}

static char *path_in(const Source *source, const char *name) {
    if (source->is_file) {
        return text_copy(name);
    }
    Buffer path = {0};
    buffer_reserve(&path, strlen(source->path) + text_size(name));
    buffer_add(&path, source->path);
    buffer_add(&path, text_ends_with(source->path, "/") ? "" : "/");
    buffer_add(&path, name);
    return buffer_take(&path);
}

/* Of a path directly in the directory; else NULL. */
static const char *name_under(const Source *source, const char *path) {
    const char *name = basename(path);
    const size_t length = strlen(source->path) + !text_ends_with(source->path, "/");
    return (size_t)(name - path) == length && text_starts_with(path, source->path) ? name : NULL;
}

/* By which the source would have the key; or NULL. */
static const char *name_in(const Source *source, const char *key) {
    if (source->is_file) {
        return strcmp(key, source->path) == 0 ? key : NULL;
    }
    if (source->fd < 0) {
        return NULL;
    }
    if (source_rules(source->kind)->masks) {
        return strchr(key, '/') == NULL ? key : NULL;
    }
    return name_under(source, key);
}

static void add_scan_item(const Source *source, const char *name, ScanItem item, ScanItems *items) {
    const SourceRules *rules = source_rules(source->kind);
    Error unused;
    if (rules->classify_name(name, &unused) != NAME_TEMPORARY) {
        item.kind = (uint8_t)source->kind;
        item.key = rules->masks ? text_copy(name) : path_in(source, name);
        ARRAY_PUSH(items, item);
    }
}

static void list_directory(Source *source, uint32_t order, ScanItems *items) {
    AUTO_CLOSE int copy = fcntl(source->fd, F_DUPFD_CLOEXEC, 0);
    DIR *directory = copy >= 0 ? fdopendir(copy) : NULL;
    if (directory == NULL) {
        mark_unreadable(source);
        return;
    }
    fd_take(&copy);
    for (const struct dirent *entry; errno = 0, (entry = readdir(directory)) != NULL;) {
        const char *name = entry->d_name;
        const bool regular = entry->d_type == DT_REG && !mounts_include(&source->mounts, name);
        if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0) {
            add_scan_item(source, name,
                          (ScanItem){.listed_in = regular ? source : NULL, .order = order}, items);
        }
    }
    if (errno != 0) {
        mark_unreadable(source);
    }
    closedir(directory);
}

void sources_list(Sources *sources, ScanItems *items) {
    for (size_t i = 0; i < sources->count; i++) {
        Source *source = &sources->items[i];
        if (source->is_file) {
            ARRAY_PUSH(items,
                       (ScanItem){.key = text_copy(source->path), .kind = (uint8_t)source->kind});
        } else if (source->fd >= 0) {
            list_directory(source, (uint32_t)i + 1, items);
        }
    }
}

void sources_notice(const Sources *sources, const char *name, bool seen_writing, ScanItems *items) {
    for (size_t i = 0; i < sources->count; i++) {
        if (!sources->items[i].is_file) {
            add_scan_item(&sources->items[i], name,
                          (ScanItem){.noticed = true, .seen_writing = seen_writing}, items);
        }
    }
}

void located_set_status(Located *located, const struct stat *status) {
    located->signature = file_signature(status) + located->source->trusted;
    located->is_unlinked = located->is_regular && status->st_nlink == 0 &&
                           (located->is_link || located->source->is_file);
    located->is_directory = S_ISDIR(status->st_mode);
    located->is_link |=
        located->is_regular && (status->st_nlink > 1 || status->st_dev != located->source->device);
}

Located sources_locate(const Sources *sources, SourceKind kind, const char *key) {
    for (size_t i = sources->count; i-- > 0;) {
        const Source *source = &sources->items[i];
        const int directory = source->is_file ? AT_FDCWD : source->fd;
        const char *name = source->kind == kind ? name_in(source, key) : NULL;
        struct stat status = {0};
        /* If it is there but cannot be examined, reading it will say why. */
        if (name == NULL ||
            (fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW) < 0 && errno == ENOENT)) {
            continue;
        }
        Located located = {.source = source,
                           .path = path_in(source, name),
                           .is_link =
                               S_ISLNK(status.st_mode) || mounts_include(&source->mounts, name),
                           .is_regular = S_ISREG(status.st_mode)};
        if (S_ISLNK(status.st_mode)) {
            fstatat(directory, name, &status, 0);
        }
        located_set_status(&located, &status);
        return located;
    }
    return (Located){0};
}

bool sources_is_unreadable(const Sources *sources, const Origin *origin) {
    for (size_t i = 0; i < sources->count; i++) {
        const Source *source = &sources->items[i];
        if (source->unreadable && source->kind == origin->kind &&
            (name_under(source, origin->path) != NULL || text_equal(source->path, origin->path))) {
            return true;
        }
    }
    return false;
}
