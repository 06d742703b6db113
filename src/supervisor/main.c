/* polycron-supervisor starts as the launcher: a small process that forks a supervisor for each
 * socket that the daemon sends it, so that a fork never copies the daemon. It ends when the daemon
 * does. Its one argument is the jobs' limit on open files. */
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "base/file.h"
#include "base/text.h"
#include "protocol/fd_passing.h"
#include "supervisor/daemon_conn.h"
#include "supervisor/supervisor.h"

enum { DAEMON_FD = 3 };

/* Whatever the daemon was started with must not reach the jobs. */
static void drop_inherited_state(rlim_t descriptor_limit) {
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    fd_close_from(DAEMON_FD + 1, (int)MIN(limit.rlim_cur, (rlim_t)MIB));
    limit.rlim_cur = MIN(descriptor_limit, limit.rlim_max);
    setrlimit(RLIMIT_NOFILE, &limit);

    /* posix_spawn leaves glibc's two internal signals ignored, and sigaction refuses to touch them.
     * A zeroed action is SIG_DFL in every layout of the kernel's struct. */
    static const uint64_t DEFAULT_ACTION[8] = {0};
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action;
        if (sigaction(number, NULL, &action) < 0 || action.sa_handler == SIG_IGN) {
            syscall(SYS_rt_sigaction, number, DEFAULT_ACTION, NULL, NSIG / 8);
        }
    }
}

/* Takes the socket. */
static void fork_supervisor(int socket) {
    const pid_t pid = fork();
    if (pid == 0) {
        close(DAEMON_FD);
        supervisor_serve(socket);
        _exit(EXIT_SUCCESS);
    }
    if (pid > 0) {
        close(socket);
        return;
    }
    Error error;
    error_errno(&error, "cannot fork");
    daemon_conn_refuse(socket, error.message);
}

int main(int argc, char **argv) {
    const sigset_t signals = supervisor_signals();
    sigprocmask(SIG_SETMASK, &signals, NULL);
    uint64_t descriptor_limit;
    if (argc != 2 || !text_to_number(argv[1], 10, UINT64_MAX, &descriptor_limit) ||
        chdir("/") < 0) {
        return EXIT_FAILURE;
    }
    prctl(PR_SET_NAME, "polycron-launch");
    drop_inherited_state(descriptor_limit);
    signal(SIGCHLD, SIG_IGN); /* supervisors report over their sockets, and leave no zombies */
    for (int socket; fd_receive(DAEMON_FD, 0, &socket);) {
        if (socket >= 0) {
            fork_supervisor(socket);
        }
    }
    return EXIT_SUCCESS;
}
