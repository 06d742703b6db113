#include "base/spawn.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>

#include "base/file.h"
#include "base/text.h"

/* Returns 0 or an errno value. A descriptor that an earlier dup2 would overwrite is first
 * duplicated to a higher number, which is recorded in `copies`. */
static int add_fds(const SpawnOptions *options, posix_spawn_file_actions_t *actions, int *copies) {
    int failure = 0;
    for (int target = 0; failure == 0 && target < options->fd_count; target++) {
        int fd = options->fds[target];
        if (fd == SPAWN_DEV_NULL) {
            failure = posix_spawn_file_actions_addopen(actions, target, "/dev/null", O_RDWR, 0);
            continue;
        }
        if (fd <= target) {
            fd = copies[target] = fcntl(fd, F_DUPFD_CLOEXEC, SPAWN_MAX_FDS);
        }
        failure = fd < 0 ? errno : posix_spawn_file_actions_adddup2(actions, fd, target);
    }
    return failure;
}

pid_t spawn(const SpawnOptions *options, Error *error) {
    sigset_t none;
    sigset_t all;
    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, options->blocked != NULL ? options->blocked : &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                              (options->new_session ? POSIX_SPAWN_SETSID : 0));

    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    int copies[SPAWN_MAX_FDS] = {[0 ... SPAWN_MAX_FDS - 1] = -1};
    int failure = add_fds(options, &actions, copies);

    const char *const name_only[] = {options->program, NULL};
    const char *const *arguments = options->arguments != NULL ? options->arguments : name_only;
    const char *const *variables =
        options->environment != NULL ? options->environment : name_only + 1;
    pid_t pid = -1;
    if (failure == 0) {
        failure = posix_spawnp(&pid, options->program, &actions, &attributes,
                               (char *const *)arguments, (char *const *)variables);
    }
    for (size_t i = 0; i < COUNT_OF(copies); i++) {
        fd_close(&copies[i]);
    }
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    if (failure != 0) {
        errno = failure;
        error_errno(error, "cannot run %s", options->program);
        return -1;
    }
    return pid;
}

int spawn_wait(pid_t pid) {
    int status;
    return TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) == pid ? status : -1;
}

void spawn_end(pid_t pid) {
    if (pid > 0 && waitpid(pid, NULL, WNOHANG) == 0 && kill(pid, SIGKILL) == 0) {
        spawn_wait(pid);
    }
}

char *spawn_search_path(const char *job_path) {
    const char *own = getenv("PATH");
    return text_format("%s:%s:/usr/sbin:/usr/lib", own != NULL ? own : "",
                       job_path != NULL ? job_path : "");
}
