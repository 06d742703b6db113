#include "supervisor/exec/expected_file.h"

#include <glob.h>
#include <string.h>
#include <time.h>

#include "base/clock.h"
#include "base/file.h"
#include "supervisor/exec/status_pipe.h"

#define LIST_LIMIT (256 * MIB)

/* How far a file's time may lag behind the clock: where it has fractions, and where it has none. */
#define FINE_STEP (20 * USEC_PER_MSEC)
#define COARSE_STEP (2 * USEC_PER_SEC + FINE_STEP)

/* A write changes it. A new name, mode or owner does not. */
typedef struct FileVersion {
    uint64_t device;
    uint64_t inode;
    int64_t size;
    Instant modified;
} FileVersion;

static Instant instant_of(struct timespec time) {
    return MIN(MAX(time.tv_sec, 0), INSTANT_MAX / USEC_PER_SEC) * USEC_PER_SEC +
           time.tv_nsec / 1000;
}

static FileVersion version_of(const struct stat *file) {
    return (FileVersion){file->st_dev, file->st_ino, file->st_size, instant_of(file->st_mtim)};
}

static int compare_versions(const void *a, const void *b) {
    return memcmp(a, b, sizeof(FileVersion));
}

static bool find_files(Setup *setup, glob_t *files) {
    const char *key = setup->plan->job->settings.expect_file;
    status_pipe_send(setup->status_pipe, STATUS_PIPE_DOING, "looking for the expect-file");
    AUTO_FREE char *pattern =
        glob_from(key, key[0] == '~' ? environment_home(setup->plan) : setup_directory(setup));
    const int failure = glob(pattern, GLOB_NOSORT, NULL, files);
    return failure == 0 || failure == GLOB_NOMATCH ||
           error_set(&setup->error, "expect-file: too many files match '%s'", key);
}

static bool is_regular(const char *path, struct stat *file) {
    return stat(path, file) == 0 && S_ISREG(file->st_mode);
}

/* Until this has passed, a write could leave the file's time as it is. */
static Usec time_to_wait(Instant modified) {
    const Usec step = modified % USEC_PER_SEC == 0 ? COARSE_STEP : FINE_STEP;
    const Usec age = clock_now().wall - modified;
    return age > -step && age < step ? step - MAX(age, 0) : 0;
}

bool expected_file_list(Setup *setup) {
    CLEANUP(globfree) glob_t files = {0};
    if (!find_files(setup, &files)) {
        return false;
    }
    AUTO_BUFFER list = {0};
    Usec wait = 0;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct stat file;
        if (is_regular(files.gl_pathv[i], &file)) {
            const FileVersion version = version_of(&file);
            buffer_append(&list, &version, sizeof version);
            wait = MAX(wait, time_to_wait(version.modified));
        }
    }
    nanosleep(&(struct timespec){wait / USEC_PER_SEC, wait % USEC_PER_SEC * 1000}, NULL);
    return fd_write_all(STDIN_FILENO, list.data, list.length) ||
           error_errno(&setup->error, "expect-file: cannot store the list of files");
}

/* An old file can be missing from the list too: a link to it may have been made since. */
static bool was_written(const Setup *setup, const struct stat *file, const Buffer *list) {
    const FileVersion version = version_of(file);
    return instant_of(file->st_ctim) >= setup->record.started - COARSE_STEP &&
           bsearch(&version, list->data, list->length / sizeof version, sizeof version,
                   compare_versions) == NULL;
}

bool expected_file_check(Setup *setup) {
    CLEANUP(globfree) glob_t files = {0};
    AUTO_BUFFER list = {0};
    buffer_reserve(&list, 1);
    if (lseek(STDIN_FILENO, 0, SEEK_SET) < 0 || !fd_read_all(STDIN_FILENO, LIST_LIMIT, &list)) {
        return error_errno(&setup->error, "expect-file: cannot read the list of files");
    }
    qsort(list.data, list.length / sizeof(FileVersion), sizeof(FileVersion), compare_versions);
    if (!find_files(setup, &files)) {
        return false;
    }
    const char *empty = NULL;
    bool any_matches = false;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct stat file;
        if (is_regular(files.gl_pathv[i], &file)) {
            any_matches = true;
            if (was_written(setup, &file, &list)) {
                if (file.st_size > 0) {
                    return true;
                }
                empty = files.gl_pathv[i];
            }
        }
    }
    const char *key = setup->plan->job->settings.expect_file;
    if (empty != NULL) {
        return error_set(&setup->error, "expect-file: %s is empty", empty);
    }
    return any_matches
               ? error_set(&setup->error,
                           "expect-file: no file that matches '%s' was written during the run", key)
               : error_set(&setup->error, "expect-file: no file matches '%s'", key);
}
