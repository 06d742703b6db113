/* polycron-supervisor starts as the launcher: a small process that forks a supervisor for each
 * socket that the daemon sends it, so that a fork never copies the daemon. It ends when the daemon
 * does. */
#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/error.h"
#include "base/file.h"
#include "base/text.h"
#include "protocol/fd_passing.h"
#include "supervisor/supervisor.h"

enum { DAEMON_FD = 3, IDLE_QUEUE_BYTES = 2304 /* the least there is: room for a few */ };
enum { IDLE_JOIN, IDLE_PICK };

static bool close_all_from(UNUSED unsigned first) {
#ifdef SYS_close_range
    return syscall(SYS_close_range, first, ~0U, 0) == 0;
#else
    return false;
#endif
}

/* Whatever the daemon was started with must not reach the jobs. */
static void shed_inheritance(rlim_t descriptor_limit) {
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    if (!close_all_from(DAEMON_FD + 1)) {
        for (rlim_t fd = DAEMON_FD + 1; fd < MIN(limit.rlim_cur, (rlim_t)MIB); fd++) {
            close((int)fd);
        }
    }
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

/* A fork costs as much as a short job, so a supervisor that is done offers itself again, by leaving
 * a socket in the launcher's queue. Returns its next run's socket; or -1. */
static int wait_while_idle(int queue) {
    int pair[2];
    int run_socket = -1;
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) == 0) {
        prctl(PR_SET_NAME, "polycron-idle");
        const bool offered = fd_send(queue, pair[1]);
        close(pair[1]);
        if (offered) {
            fd_receive(pair[0], 0, &run_socket);
        }
        close(pair[0]);
    }
    return run_socket;
}

static bool give_to_idle_supervisor(int queue, int run_socket) {
    bool given = false;
    for (int supervisor; !given && fd_receive(queue, MSG_DONTWAIT, &supervisor);) {
        given = fd_send(supervisor, run_socket);
        fd_close(&supervisor);
    }
    return given;
}

static void fork_supervisor(const int idle[2], int *run_socket) {
    const pid_t pid = fork();
    if (pid < 0) {
        Error error;
        error_errno(&error, "cannot fork");
        supervisor_refuse(*run_socket, error.message);
        *run_socket = -1;
    } else if (pid == 0) {
        close(DAEMON_FD);
        close(idle[IDLE_PICK]);
        supervisor_serve(*run_socket, wait_while_idle, idle[IDLE_JOIN]);
        _exit(EXIT_SUCCESS);
    }
}

int main(int argc, char **argv) {
    uint64_t descriptor_limit;
    if (argc != 2 || !text_to_number(argv[1], 10, UINT64_MAX, &descriptor_limit) ||
        chdir("/") < 0) {
        return EXIT_FAILURE;
    }
    prctl(PR_SET_NAME, "polycron-launch");
    const sigset_t signals = supervisor_signals();
    sigprocmask(SIG_SETMASK, &signals, NULL);
    shed_inheritance(descriptor_limit);
    signal(SIGCHLD, SIG_IGN); /* supervisors report over their sockets, and leave no zombies */

    /* The queue's size is what bounds the idle supervisors: one that finds it full ends. */
    int idle[2] = {-1, -1};
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, idle) == 0) {
        setsockopt(idle[IDLE_JOIN], SOL_SOCKET, SO_SNDBUF, &(int){IDLE_QUEUE_BYTES}, sizeof(int));
    }
    for (int run_socket; fd_receive(DAEMON_FD, 0, &run_socket);) {
        if (run_socket >= 0 && !give_to_idle_supervisor(idle[IDLE_PICK], run_socket)) {
            fork_supervisor(idle, &run_socket);
        }
        fd_close(&run_socket);
    }
    return EXIT_SUCCESS;
}
