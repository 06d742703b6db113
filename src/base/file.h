/* Descriptors and whole files. A function that fails leaves the cause in errno. */
#pragma once

#include <sys/types.h>

#include "base/buffer.h"

/* Closes the descriptor unless it is -1, and sets it to -1. Preserves errno. */
void fd_close(int *fd);

#define AUTO_CLOSE CLEANUP(fd_close)

/* Hands the descriptor on, and leaves -1. */
static inline int fd_take(int *fd) {
    const int taken = *fd;
    *fd = -1;
    return taken;
}

/* Also true at its end, or after an error. */
bool fd_is_readable_within(int fd, int milliseconds);

/* Appends all that is left to read; more than `limit` bytes fail with EFBIG. */
bool fd_read_all(int fd, size_t limit, Buffer *out);
bool fd_write_all(int fd, const void *bytes, size_t length);

/* Like fd_read_all, for a regular file. A directory fails with EISDIR and anything else with
 * EINVAL, without blocking. */
bool file_read(const char *path, size_t limit, Buffer *out);

/* Makes the directory with `mode`, and its missing parents with 0755. */
bool directory_make(const char *path, mode_t mode);
