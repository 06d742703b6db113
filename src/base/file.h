/* Descriptors and whole files. A function that fails leaves the cause in errno. */
#pragma once

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"

/* musl lacks these two glibc macros. */
#ifndef ALLPERMS
#define ALLPERMS 07777
#endif

/* Repeats the call while it fails with EINTR. */
#ifndef TEMP_FAILURE_RETRY
#define TEMP_FAILURE_RETRY(call)                   \
    __extension__({                                \
        long retried;                              \
        do {                                       \
            retried = (long)(call);                \
        } while (retried == -1 && errno == EINTR); \
        retried;                                   \
    })
#endif

/* Closes the descriptor unless it is -1, and sets it to -1. Preserves errno. */
void fd_close(int *fd);

#define AUTO_CLOSE CLEANUP(fd_close)

/* Closes every descriptor from `first` up. Before Linux 5.9, it closes only those below `limit`. */
void fd_close_from(int first, int limit);

/* Transfers ownership: returns the descriptor and sets the variable to -1. */
static inline int fd_take(int *fd) {
    const int taken = *fd;
    *fd = -1;
    return taken;
}

/* Also true at end of file, or after an error. */
bool fd_is_readable_within(int fd, int milliseconds);

/* Appends all that is left to read; more than `limit` bytes fail with EFBIG. */
bool fd_read_all(int fd, size_t limit, Buffer *out);
bool fd_write_all(int fd, const void *bytes, size_t length);

/* For a log that other processes write to as well. No line is split between two writes, and the
 * kernel keeps a write of up to PIPE_BUF bytes together. It waits even if `fd` does not block. */
void fd_write_lines(int fd, const char *bytes, size_t length);

/* Like fd_read_all, for a regular file. A directory fails with EISDIR and anything else with
 * EINVAL, without blocking. */
bool file_read(const char *path, size_t limit, Buffer *out);

/* An owner or group of -1 is left unchanged. */
typedef struct FileRights {
    mode_t mode;
    uid_t owner;
    gid_t group;
} FileRights;

/* Replaces the file atomically, by renaming a hidden temporary file in the same directory. With
 * `durable`, the new file survives a power cut. */
bool file_replace(const char *path, const Buffer *content, const FileRights *rights, bool durable);

/* Makes the directory with `mode`, and its missing parents with 0755, whatever the umask. */
bool directory_make(const char *path, mode_t mode);

/* Which file a path names. Zero is none. */
typedef struct FileId {
    dev_t device;
    ino_t inode;
} FileId;

FileId file_id(const char *path);
/* Whether the path still names that file. */
bool file_is_at(FileId id, const char *path);

/* The path up to and with its last slash. The caller frees it. */
ALLOCATES char *path_directory(const char *path);
