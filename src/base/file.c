#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/text.h"

void fd_close(int *fd) {
    if (*fd >= 0) {
        const int cause = errno;
        close(*fd);
        errno = cause;
        *fd = -1;
    }
}

void fd_close_from(int first, int limit) {
#ifdef SYS_close_range
    if (syscall(SYS_close_range, first, ~0U, 0) == 0) {
        return;
    }
#endif
    for (int fd = first; fd < limit; fd++) {
        close(fd);
    }
}

bool fd_is_readable_within(int fd, int milliseconds) {
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, milliseconds) > 0;
}

bool fd_read_all(int fd, size_t limit, Buffer *out) {
    for (size_t total = 0; total <= limit;) {
        char *end = buffer_reserve(out, out->capacity > out->length + 1 ? 1 : 4 * KIB);
        const size_t room = MIN(out->capacity - out->length - 1, limit - total + 1);
        const ssize_t got = TEMP_FAILURE_RETRY(read(fd, end, room));
        if (got <= 0) {
            return got == 0;
        }
        buffer_set_length(out, out->length + (size_t)got);
        total += (size_t)got;
    }
    errno = EFBIG;
    return false;
}

bool fd_write_all(int fd, const void *bytes, size_t length) {
    for (size_t done = 0; done < length;) {
        const ssize_t put =
            TEMP_FAILURE_RETRY(write(fd, (const char *)bytes + done, length - done));
        if (put < 0) {
            return false;
        }
        done += (size_t)put;
    }
    return true;
}

static size_t next_write_length(const char *bytes, size_t length) {
    const char *newline = length > PIPE_BUF ? memrchr(bytes, '\n', PIPE_BUF) : NULL;
    if (length > PIPE_BUF && newline == NULL) {
        newline = memchr(bytes, '\n', length);
    }
    return newline != NULL ? (size_t)(newline + 1 - bytes) : length;
}

void fd_write_lines(int fd, const char *bytes, size_t length) {
    for (size_t done = 0; done < length;) {
        const ssize_t put = write(fd, bytes + done, next_write_length(bytes + done, length - done));
        if (put >= 0) {
            done += (size_t)put;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
        } else if (errno != EINTR) {
            return; /* there is nowhere to report this */
        }
    }
}

bool file_read(const char *path, size_t limit, Buffer *out) {
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    struct stat status;
    if (fd < 0 || fstat(fd, &status) < 0) {
        return false;
    }
    if (!S_ISREG(status.st_mode)) {
        errno = S_ISDIR(status.st_mode) ? EISDIR : EINVAL;
        return false;
    }
    return fd_read_all(fd, limit, out);
}

static bool make_one_directory(const char *path, mode_t mode) {
    return mkdir(path, mode) == 0 ? chmod(path, mode) == 0 || errno == EPERM : errno == EEXIST;
}

bool directory_make(const char *path, mode_t mode) {
    AUTO_FREE char *parent = text_copy(path);
    for (char *slash = strchr(parent, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        if (slash != parent && slash[1] != '\0') {
            *slash = '\0';
            make_one_directory(parent, 0755); /* any failure that matters shows up below */
            *slash = '/';
        }
    }
    return make_one_directory(path, mode);
}

static bool fill_file(int fd, const Buffer *content, const FileRights *rights, bool durable) {
    const bool changes_hands = rights->owner != (uid_t)-1 || rights->group != (gid_t)-1;
    return fd_write_all(fd, content->data, content->length) &&
           (!changes_hands || fchown(fd, rights->owner, rights->group) == 0) &&
           fchmod(fd, rights->mode) == 0 && (!durable || fsync(fd) == 0);
}

bool file_replace(const char *path, const Buffer *content, const FileRights *rights, bool durable) {
    const char *slash = strrchr(path, '/');
    AUTO_FREE char *here = text_format("%.*s.", slash != NULL ? (int)(slash + 1 - path) : 0, path);
    AUTO_FREE char *draft = text_format("%snew.XXXXXX", here);
    AUTO_CLOSE int fd = mkostemp(draft, O_CLOEXEC);
    if (fd < 0) {
        return false;
    }
    const bool filled = fill_file(fd, content, rights, durable);
    fd_close(&fd); /* so that it is never open for writing under its final name */
    if (!filled || rename(draft, path) < 0) {
        const int cause = errno;
        unlink(draft);
        errno = cause;
        return false;
    }
    if (durable && (fd = open(here, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) >= 0) {
        fsync(fd);
    }
    return true;
}

FileId file_id(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 ? (FileId){status.st_dev, status.st_ino} : (FileId){0};
}

bool file_is_at(FileId id, const char *path) {
    const FileId found = file_id(path);
    return found.device == id.device && found.inode == id.inode;
}

char *path_directory(const char *path) {
    return text_copy_part(path, (size_t)(basename(path) - path));
}
