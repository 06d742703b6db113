#include "jobs/catalog/trusted_file.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/statvfs.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/file.h"
#include "base/hash.h"
#include "base/text.h"

#define NFS_MAGIC 0x6969U
#define CIFS_MAGIC 0xFF534D42U
#define SMB2_MAGIC 0xFE534D42U

static bool check_status(const struct stat *status, const char *what, Error *error) {
    if (status->st_uid == 0 && (status->st_mode & (S_IWGRP | S_IWOTH)) == 0) {
        return true;
    }
    const uid_t self = geteuid();
    if (status->st_uid != 0 && status->st_uid != self) {
        error_set(error, "refused: the owner of %s is user %u, not root%s", what, status->st_uid,
                  self == 0 ? "" : " or the daemon's user");
        return error_hint(error, "chown %u", self);
    }
    if ((status->st_mode & S_IWOTH) != 0) {
        error_set(error, "refused: %s is writable by everyone (mode %04o)", what,
                  status->st_mode & ALLPERMS);
        return error_hint(error, "chmod o-w");
    }
    if (self == 0 && status->st_gid != 0 && (status->st_mode & S_IWGRP) != 0) {
        error_set(error, "refused: %s is writable by group %u (mode %04o)", what, status->st_gid,
                  status->st_mode & ALLPERMS);
        return error_hint(error, "chmod g-w");
    }
    return true;
}

/* With an ACL, the mode's group bits are the most that any user or group named in it may do. */
static bool check_acl(int fd, const struct stat *status, const char *what, Error *error) {
    if ((status->st_mode & S_IWGRP) == 0 || geteuid() != 0) {
        return true;
    }
    AUTO_FREE char *path = text_format("/proc/self/fd/%d", fd); /* it may be an O_PATH one */
    if (getxattr(path, "system.posix_acl_access", NULL, 0) <= 0) {
        return true;
    }
    error_set(error, "refused: an ACL may let others write to %s", what);
    return error_hint(error, "chmod g-w");
}

bool trust_daemons_own(const Opened *opened, Error *error) {
    struct statvfs mount;
    return (check_status(&opened->status, opened->what, error) &&
            check_acl(opened->fd, &opened->status, opened->what, error)) ||
           (fstatvfs(opened->fd, &mount) == 0 && (mount.f_flag & ST_RDONLY) != 0);
}

static bool is_trusted(const Opened *opened, TrustRule *rule, Error *error) {
    return (rule != NULL ? rule : trust_daemons_own)(opened, error);
}

bool trusted_by(int fd, TrustRule *rule, const char *what, Error *error) {
    Opened opened = {.fd = fd, .owner = geteuid(), .what = what};
    if (fstat(fd, &opened.status) < 0) {
        return error_errno(error, "cannot examine %s", what);
    }
    return is_trusted(&opened, rule, error);
}

bool trusted_descriptor(int fd, const char *what, Error *error) {
    return trusted_by(fd, NULL, what, error);
}

uint64_t file_signature(const struct stat *status) {
    const int64_t facts[] = {(int64_t)status->st_dev, (int64_t)status->st_ino,
                             status->st_size,         status->st_mode,
                             status->st_uid,          status->st_gid,
                             status->st_ctim.tv_sec,  status->st_ctim.tv_nsec,
                             status->st_mtim.tv_sec,  status->st_mtim.tv_nsec};
    return hash_keyed((HashKey){0}, facts, sizeof facts);
}

/* The kernel grants a read lease only while nobody has the file open for writing, and holds new
 * writers off until the descriptor is closed. */
static bool is_being_written(int fd, bool seen_writing) {
    /* A writer that arrives raises a signal: SIGURG is ignored by default, where SIGIO kills. */
    if (fcntl(fd, F_SETSIG, SIGURG) == 0 && fcntl(fd, F_SETLEASE, F_RDLCK) == 0) {
        return false;
    }
    struct statfs system;
    if (errno != EAGAIN || fstatfs(fd, &system) < 0) {
        return seen_writing;
    }
    /* Network file systems also refuse when their server has granted none. */
    const uint32_t type = (uint32_t)system.f_type;
    return seen_writing || (type != NFS_MAGIC && type != CIFS_MAGIC && type != SMB2_MAGIC);
}

static FileOutcome failed(Error *error, const char *action) {
    error_errno(error, "cannot %s", action);
    const bool may_pass =
        errno == EMFILE || errno == ENFILE || errno == ENOMEM || errno == EAGAIN || errno == EIO;
    return may_pass ? FILE_UNREADABLE : FILE_REFUSED;
}

static FileOutcome refuse_irregular(Error *error) {
    error_set(error, "ignored: not a regular file");
    return FILE_REFUSED;
}

/* Asks for one byte more than the file should have: getting just its size shows the end. */
static bool read_whole(int fd, size_t size, size_t limit, Buffer *content) {
    const ssize_t got = TEMP_FAILURE_RETRY(read(fd, buffer_reserve(content, size + 1), size + 1));
    if (got < 0) {
        return false;
    }
    buffer_set_length(content, content->length + (size_t)got);
    return (size_t)got == size || fd_read_all(fd, limit - MIN((size_t)got, limit), content);
}

static FileOutcome read_regular(const FileRequest *request, int directory, const char *name,
                                Buffer *content, Error *error) {
    AUTO_CLOSE int fd =
        openat(directory, name, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
    Opened opened = {.fd = fd, .owner = request->owner, .what = "the file"};
    if (fd < 0 || fstat(fd, &opened.status) < 0) {
        return failed(error, "open it");
    }
    if (!S_ISREG(opened.status.st_mode)) {
        return refuse_irregular(error);
    }
    if (!is_trusted(&opened, request->rules.trust, error)) {
        return FILE_REFUSED;
    }
    if (is_being_written(fd, request->seen_writing)) {
        error_set(error, "still open for writing, so not read yet");
        return FILE_UNFINISHED;
    }
    if (request->status != NULL) {
        *request->status = opened.status;
    }
    const size_t limit =
        request->rules.size_limit > 0 ? request->rules.size_limit : TRUSTED_FILE_LIMIT;
    if ((uint64_t)opened.status.st_size <= limit) {
        if (read_whole(fd, (size_t)opened.status.st_size, limit, content)) {
            return FILE_READ;
        }
        if (errno != EFBIG) {
            return failed(error, "read it");
        }
    }
    error_set(error, "the file is too large; the limit is %zu %s",
              limit % MIB == 0 ? limit / MIB : limit / KIB, limit % MIB == 0 ? "MiB" : "KiB");
    return FILE_REFUSED;
}

static FileOutcome read_through_link(const FileRequest *request, Buffer *content, Error *error) {
    AUTO_FREE char *target = realpath(request->path, NULL);
    struct stat status;
    if (target == NULL || stat(target, &status) < 0) {
        return failed(error, "follow the link");
    }
    if (strcmp(target, "/dev/null") == 0) {
        return FILE_READ;
    }
    if (!S_ISREG(status.st_mode)) {
        return refuse_irregular(error);
    }
    const char *name = basename(target);
    AUTO_FREE char *parent = text_copy_part(target, (size_t)(name - target));
    AUTO_CLOSE int directory = open(parent, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0) {
        return failed(error, "open the directory of the link's target");
    }
    if (request->directory != AT_FDCWD && !trusted_descriptor(directory, parent, error)) {
        return FILE_REFUSED;
    }
    return read_regular(request, directory, name, content, error);
}

FileOutcome trusted_file_read(const FileRequest *request, Buffer *content, Error *error) {
    const char *name = request->directory == AT_FDCWD ? request->path : basename(request->path);
    /* Looked at first, since merely opening a device can have effects. */
    struct stat status;
    if (!request->seen_regular &&
        fstatat(request->directory, name, &status, AT_SYMLINK_NOFOLLOW) < 0) {
        return failed(error, "open it");
    }
    if (!request->seen_regular && !S_ISREG(status.st_mode)) {
        return request->rules.refuses_links ? refuse_irregular(error)
                                            : read_through_link(request, content, error);
    }
    return read_regular(request, request->directory, name, content, error);
}
