#include "daemon/runs/run_files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"

enum { BACKLOG = 16 };

static const char *const SUFFIXES[] = {
    [RUN_TICKET] = "ticket", [RUN_SOCKET] = "sock", [RUN_RESULT] = "result"};

struct RunFiles {
    char *directory;
    int fd;
    int64_t last_spare_id;
    Bus *errors;
    bool sockets_fail; /* and that has been reported */
};

static void open_directory(RunFiles *files) {
    mkdir(files->directory, 0700);
    const int fd = open(files->directory, O_PATH | O_DIRECTORY | O_CLOEXEC | O_NOFOLLOW);
    if (fd >= 0) {
        chmod(files->directory, 0700); /* a restore may have opened it to all */
        fd_close(&files->fd);
        files->fd = fd;
    }
}

RunFiles *run_files_new(const char *state_directory, Bus *errors) {
    RunFiles *files = NEW(RunFiles);
    /* Spare ids count down from the time, so that none meets one that an earlier daemon left. */
    *files = (RunFiles){.directory = text_format("%s/runs", state_directory),
                        .fd = -1,
                        .last_spare_id = -clock_now().wall,
                        .errors = errors};
    open_directory(files);
    return files;
}

void run_files_free(RunFiles *files) {
    if (files != NULL) {
        fd_close(&files->fd);
        free(files->directory);
        free(files);
    }
}

int64_t run_files_spare_id(RunFiles *files) {
    return --files->last_spare_id;
}

typedef struct FileName {
    char text[32];
} FileName;

static FileName name_of(int64_t id, RunFile file) {
    FileName name;
    snprintf(name.text, sizeof name.text, "%" PRId64 ".%s", id, SUFFIXES[file]);
    return name;
}

char *run_file_path(const RunFiles *files, int64_t id, RunFile file) {
    return text_format("%s/%s", files->directory, name_of(id, file).text);
}

bool run_file_remove(const RunFiles *files, int64_t id, RunFile file) {
    AUTO_FREE char *path = run_file_path(files, id, file);
    return unlink(path) == 0;
}

/* In a burst the last run's is still there, and a further name costs less than a new file. */
bool run_ticket_make(const RunFiles *files, int64_t id) {
    if (linkat(files->fd, name_of(id - 1, RUN_TICKET).text, files->fd, name_of(id, RUN_TICKET).text,
               0) == 0) {
        return true;
    }
    AUTO_FREE char *path = run_file_path(files, id, RUN_TICKET);
    return mknod(path, S_IFREG | 0600, 0) == 0 || errno == EEXIST;
}

static int open_socket(const RunFiles *files, int64_t id, bool listening) {
    /* By way of the descriptor, since the state directory's path may not fit in an address. */
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/%s", files->fd,
             name_of(id, RUN_SOCKET).text);
    const struct sockaddr *name = (const struct sockaddr *)&address;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd >= 0 && (listening ? bind(fd, name, sizeof address) < 0 || listen(fd, BACKLOG) < 0
                              : connect(fd, name, sizeof address) < 0)) {
        fd_close(&fd);
    }
    return fd;
}

static int listen_anew(RunFiles *files, int64_t id) {
    const int fd = open_socket(files, id, true);
    if (fd >= 0 || errno != ENOENT) {
        return fd;
    }
    open_directory(files);
    return open_socket(files, id, true);
}

int run_socket_connect(const RunFiles *files, int64_t id) {
    return open_socket(files, id, false);
}

static void report_no_socket(RunFiles *files) {
    if (!files->sockets_fail && files->errors != NULL) {
        bus_printf(files->errors, NOTICE(NOTIFICATION_STATE, LEVEL_ERROR),
                   "cannot create sockets in %s: %s. Jobs still run, but the results of active "
                   "runs are lost if the daemon restarts",
                   files->directory, strerror(errno));
    }
    files->sockets_fail = true;
}

int run_socket_make(RunFiles *files, SupervisorSocket *socket) {
    if (files != NULL) {
        const int64_t id = run_files_spare_id(files);
        AUTO_CLOSE int listener = listen_anew(files, id);
        *socket = (SupervisorSocket){listener >= 0 ? run_socket_connect(files, id) : -1, id};
        if (socket->fd >= 0) {
            files->sockets_fail = false;
            return fd_take(&listener);
        }
        report_no_socket(files);
        run_socket_close(files, socket);
    }
    int pair[2] = {-1, -1};
    socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair);
    *socket = (SupervisorSocket){.fd = pair[0]};
    return pair[1];
}

bool run_socket_rename(const RunFiles *files, SupervisorSocket *socket, int64_t id) {
    if (socket->id != id && renameat(files->fd, name_of(socket->id, RUN_SOCKET).text, files->fd,
                                     name_of(id, RUN_SOCKET).text) < 0) {
        return false;
    }
    socket->id = id;
    return true;
}

void run_socket_assign(RunFiles *files, SupervisorSocket *socket, int64_t id) {
    if (socket->id != 0 && !run_socket_rename(files, socket, id)) {
        report_no_socket(files);
        run_file_remove(files, socket->id, RUN_SOCKET);
    }
}

void run_socket_close(const RunFiles *files, SupervisorSocket *socket) {
    if (socket->id != 0) {
        run_file_remove(files, socket->id, RUN_SOCKET);
    }
    fd_close(&socket->fd);
    *socket = NO_SUPERVISOR;
}

RunIds run_files_list(const RunFiles *files) {
    RunIds ids = {0};
    DIR *directory = opendir(files->directory);
    if (directory == NULL) {
        return ids;
    }
    for (const struct dirent *entry; (entry = readdir(directory)) != NULL;) {
        char *end;
        const int64_t id = strtoll(entry->d_name, &end, 10);
        if (end > entry->d_name && *end == '.') {
            ARRAY_PUSH(&ids, id);
        }
    }
    closedir(directory);
    return ids;
}
