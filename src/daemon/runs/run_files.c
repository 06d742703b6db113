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

#include "base/file.h"
#include "base/text.h"

enum { BACKLOG = 16 };

static const char *const SUFFIXES[] = {
    [RUN_TICKET] = "ticket", [RUN_SOCKET] = "sock", [RUN_RESULT] = "result"};

struct RunFiles {
    char *directory;
    int fd;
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

RunFiles *run_files_new(const char *state_directory) {
    RunFiles *files = NEW(RunFiles);
    *files = (RunFiles){.directory = text_format("%s/runs", state_directory), .fd = -1};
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

const char *run_files_directory(const RunFiles *files) {
    return files->directory;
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

int run_socket_pair(RunFiles *files, int64_t id, int *listener) {
    *listener = listen_anew(files, id);
    const int fd = *listener >= 0 ? run_socket_connect(files, id) : -1;
    if (fd < 0) {
        fd_close(listener);
    }
    return fd;
}

bool run_socket_pass_on(const RunFiles *files, int64_t from, int64_t to) {
    return renameat(files->fd, name_of(from, RUN_SOCKET).text, files->fd,
                    name_of(to, RUN_SOCKET).text) == 0;
}

RunIds run_files_list(const RunFiles *files) {
    RunIds ids = {0};
    DIR *directory = opendir(files->directory);
    if (directory == NULL) {
        return ids;
    }
    for (const struct dirent *entry; (entry = readdir(directory)) != NULL;) {
        AUTO_FREE char *digits = text_copy_part(entry->d_name, strcspn(entry->d_name, "."));
        uint64_t id;
        if (text_to_number(digits, 10, INT64_MAX, &id)) {
            ARRAY_PUSH(&ids, (int64_t)id);
        }
    }
    closedir(directory);
    return ids;
}
