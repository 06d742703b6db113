#include "catalog/sources.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/hash.h"
#include "base/text.h"
#include "catalog/trusted_file.h"

bool name_is_job_file(const char *name) {
    return name[0] != '.' && (text_ends_with(name, ".ini") || text_ends_with(name, ".conf"));
}

bool name_is_litter(const char *name) {
    static const char *const PATTERNS[] = {
        ".*",        "*~",       "#*#",       "*.sw[a-px]", "4913",     "*.bak",    "*.orig",
        "*.rej",     "*.tmp",    "*.save",    "*.dpkg-*",   "*.ucf-*",  "*.rpmnew", "*.rpmsave",
        "*.rpmorig", "*.pacnew", "*.pacsave", "*.pacorig",  "*.apk-new"};
    if (name_is_job_file(name)) {
        return false;
    }
    for (size_t i = 0; i < COUNT_OF(PATTERNS); i++) {
        if (fnmatch(PATTERNS[i], name, 0) == 0) {
            return true;
        }
    }
    return false;
}

static void give_up_on(Source *source) {
    source->unreadable = true;
    error_errno(&source->distrust, "cannot read the job directory");
}

Sources sources_open(const Config *config, bool directories_only) {
    const Sources sources = {memory_new(config->jobs.count, sizeof(Source)), config->jobs.count};
    for (size_t i = 0; i < sources.count; i++) {
        Source *source = &sources.items[i];
        source->path = config->jobs.items[i];
        source->fd = open(source->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        struct stat status;
        if (source->fd >= 0) {
            source->device = fstat(source->fd, &status) == 0 ? status.st_dev : 0;
            source->trusted = trusted_descriptor(source->fd, "its directory", &source->distrust);
        } else if (errno == ENOTDIR && !directories_only) {
            source->is_file = source->trusted = true;
        } else if (errno != ENOENT) {
            give_up_on(source);
        }
    }
    return sources;
}

void sources_close(Sources *sources) {
    for (size_t i = 0; i < sources->count; i++) {
        fd_close(&sources->items[i].fd);
    }
    free(sources->items);
}

static void list_directory(Source *source, Names *names) {
    AUTO_CLOSE int copy = fcntl(source->fd, F_DUPFD_CLOEXEC, 0);
    DIR *directory = copy >= 0 ? fdopendir(copy) : NULL;
    if (directory == NULL) {
        give_up_on(source);
        return;
    }
    fd_take(&copy);
    for (const struct dirent *entry; errno = 0, (entry = readdir(directory)) != NULL;) {
        if (!name_is_litter(entry->d_name)) {
            ARRAY_PUSH(names, text_copy(entry->d_name));
        }
    }
    if (errno != 0) {
        give_up_on(source);
    }
    closedir(directory);
}

void sources_list(Sources *sources, Names *names) {
    for (size_t i = 0; i < sources->count; i++) {
        if (sources->items[i].is_file) {
            ARRAY_PUSH(names, text_copy(sources->items[i].path));
        } else if (sources->items[i].fd >= 0) {
            list_directory(&sources->items[i], names);
        }
    }
}

static uint64_t signature_of(const struct stat *status, bool trusted) {
    const int64_t facts[] = {(int64_t)status->st_dev, (int64_t)status->st_ino, status->st_size,
                             status->st_mode,         status->st_uid,          status->st_gid,
                             status->st_ctim.tv_sec,  status->st_ctim.tv_nsec, trusted};
    return hash_keyed((HashKey){0}, facts, sizeof facts);
}

static char *path_in(const Source *source, const char *name) {
    if (source->is_file) {
        return text_copy(name);
    }
    return text_format("%s%s%s", source->path, text_ends_with(source->path, "/") ? "" : "/", name);
}

Located sources_locate(const Sources *sources, const char *name) {
    for (size_t i = sources->count; i-- > 0;) {
        const Source *source = &sources->items[i];
        const int directory = source->is_file ? AT_FDCWD : source->fd;
        const bool may_have = source->is_file ? strcmp(name, source->path) == 0
                                              : source->fd >= 0 && strchr(name, '/') == NULL;
        struct stat status = {0};
        /* If it is there but cannot be examined, reading it will say why. */
        if (!may_have ||
            (fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW) < 0 && errno == ENOENT)) {
            continue;
        }
        const bool is_link = S_ISLNK(status.st_mode);
        const bool is_regular = S_ISREG(status.st_mode);
        if (is_link) {
            fstatat(directory, name, &status, 0);
        }
        return (Located){
            source,
            path_in(source, name),
            signature_of(&status, source->trusted),
            is_link || (is_regular && (status.st_nlink > 1 || status.st_dev != source->device)),
            S_ISDIR(status.st_mode),
            is_regular};
    }
    return (Located){0};
}

bool sources_hide(const Sources *sources, const char *path) {
    for (size_t i = 0; i < sources->count; i++) {
        if (sources->items[i].unreadable) {
            AUTO_FREE char *there = path_in(&sources->items[i], basename(path));
            if (strcmp(there, path) == 0) {
                return true;
            }
        }
    }
    return false;
}
