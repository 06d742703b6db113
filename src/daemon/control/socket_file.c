#include "daemon/control/socket_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/address.h"
#include "base/file.h"
#include "base/sandbox.h"
#include "base/text.h"

struct SocketFile {
    char *path;
    int fd;
    int lock;
    bool is_private;
    FileId id;
};

/* Has a child connect, as another user if it can, and checks which peer the kernel reports. */
static bool peers_are_misreported(void) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct sockaddr *name = (struct sockaddr *)&address;
    socklen_t length = sizeof address;
    AUTO_CLOSE int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    /* With no name, it is given an abstract one. */
    if (bind(listener, name, sizeof(sa_family_t)) < 0 || listen(listener, 1) < 0 ||
        getsockname(listener, name, &length) < 0) {
        return false;
    }
    const pid_t child = fork();
    if (child == 0) {
        const bool changed = geteuid() == 0 && syscall(SYS_setuid, NOBODY) == 0;
        const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
        _exit(connect(fd, name, length) == 0 && changed);
    }
    int status = 0;
    if (child < 0 || TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) < 0) {
        return false;
    }
    AUTO_CLOSE int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    struct ucred peer;
    length = sizeof peer;
    const bool changed = WIFEXITED(status) && WEXITSTATUS(status) == 1;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &length) == 0 &&
           (peer.pid == getpid() || (changed && peer.pid == child && peer.uid != NOBODY));
}

static bool refuse_second(const SocketFile *file, Error *error) {
    return error_set(error, "the socket %s is in use: another polycrond is already running",
                     file->path);
}

/* The lock keeps two daemons that start together from both taking the socket for stale. */
static bool remove_stale_socket(SocketFile *file, const Address *address, Error *error) {
    AUTO_FREE char *lock_path = text_format("%s.lock", file->path);
    fd_close(&file->lock);
    file->lock = open(lock_path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (file->lock >= 0 && flock(file->lock, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
        return refuse_second(file, error);
    }
    struct stat status;
    if (lstat(file->path, &status) < 0) {
        return true;
    }
    if (!S_ISSOCK(status.st_mode)) {
        return error_set(error, "%s already exists, and is not a socket", file->path);
    }
    AUTO_CLOSE int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (connect(probe, &address->any, address->size) == 0 || errno != ECONNREFUSED) {
        return refuse_second(file, error);
    }
    return unlink(file->path) == 0 ||
           error_errno(error, "cannot remove the stale socket %s", file->path);
}

static bool prepare_path(SocketFile *file, const Address *address, Error *error) {
    if (file->path[0] == '@') {
        return !file->is_private ||
               error_set(error, "the socket %s cannot identify its clients", file->path);
    }
    AUTO_FREE char *directory = path_directory(file->path);
    return directory_make(directory, 0755)
               ? remove_stale_socket(file, address, error)
               : error_errno(error, "cannot create the socket's directory %s", directory);
}

bool socket_file_listen(SocketFile *file, Error *error) {
    Address address;
    if (!address_of_path(file->path, &address)) {
        return error_set(error, "the socket's path has more than %zu bytes: %s",
                         sizeof address.local.sun_path - 1, file->path);
    }
    if (!prepare_path(file, &address, error)) {
        return false;
    }
    /* Anyone may connect, where the kernel will say who they are. */
    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    const mode_t mask = umask(file->is_private ? 0177 : 0111);
    const bool bound = fd >= 0 && bind(fd, &address.any, address.size) == 0;
    umask(mask);
    if (!bound || listen(fd, SOMAXCONN) < 0) {
        return error_errno(error, "cannot listen on %s", file->path);
    }
    fd_close(&file->fd);
    file->fd = fd_take(&fd);
    file->id = file_id(file->path);
    return true;
}

SocketFile *socket_file_open(const char *path, Error *error) {
    SocketFile *file = NEW(SocketFile);
    *file = (SocketFile){text_copy(path), -1, -1, .is_private = peers_are_misreported()};
    if (!socket_file_listen(file, error)) {
        socket_file_close(file);
        return NULL;
    }
    return file;
}

void socket_file_close(SocketFile *file) {
    if (file == NULL) {
        return;
    }
    if (file->fd >= 0 && file->path[0] != '@' && socket_file_is_in_place(file)) {
        unlink(file->path);
    }
    fd_close(&file->fd);
    fd_close(&file->lock);
    free(file->path);
    free(file);
}

const char *socket_file_path(const SocketFile *file) {
    return file->path;
}

int socket_file_descriptor(const SocketFile *file) {
    return file->fd;
}

bool socket_file_is_private(const SocketFile *file) {
    return file->is_private;
}

bool socket_file_is_in_place(const SocketFile *file) {
    return file->path[0] == '@' || file_is_at(file->id, file->path);
}
