#include "supervisor/child.h"

#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include "base/file.h"
#include "base/spawn.h"
#include "supervisor/exec/passthrough.h"
#include "supervisor/exec/session.h"
#include "supervisor/exec/status_pipe.h"
#include "supervisor/systemd/unit.h"

#define STACK_SIZE (64 * KIB)

enum { READ_END, WRITE_END };

/* Returns only on failure. */
static bool become_job(Setup *setup) {
    const ChildPlan *plan = setup->plan;
    sigset_t none;
    sigemptyset(&none);
    /* In a group of its own, so that `kill 0` in a script does not reach the supervisor. */
    if (setpgid(0, 0) < 0 || sigprocmask(SIG_SETMASK, &none, NULL) < 0 ||
        (setup->input >= 0 && dup2(setup->input, STDIN_FILENO) < 0) ||
        dup2(setup->output, STDOUT_FILENO) < 0 || dup2(setup->errors, STDERR_FILENO) < 0) {
        return error_errno(&setup->error, "cannot set up the process");
    }
    fchmod(STDOUT_FILENO, 0622); /* /dev/stdout opens the pipe anew, as the job's user */
    if (setup->errors != setup->output) {
        fchmod(STDERR_FILENO, 0622);
    }
    if (setup->far_gate >= 0) {
        close(setup->far_gate);
    }
    if (unit_is_wanted(plan)) {
        return unit_run_parent(setup);
    }
    if (session_is_wanted(plan)) {
        return session_run_parent(setup);
    }
    if (!setup_close_other_fds(setup) || !setup_set_priorities(setup, false) ||
        !identity_take_groups(plan->identity, &setup->error) ||
        !identity_assume(plan->identity, &setup->error)) {
        return false;
    }
    setup_await_release(setup);
    return (setup->is_prepared || setup_prepare(setup, NULL)) && setup_exec(setup);
}

static int child_main(void *context) {
    Setup *setup = context;
    become_job(setup);
    status_pipe_send(setup->status_pipe, STATUS_PIPE_ERROR, "%s", setup->error.message);
    return EXIT_CANNOT_START;
}

/* Whether it can be entered without waiting for a disk or a server. Before Linux 5.12 the kernel
 * cannot say. The struct is that of openat2(2), which not every system's headers have. */
static bool directory_is_cached(UNUSED const char *directory) {
#ifdef SYS_openat2
    enum { ONLY_IF_CACHED = 0x20 };
    const struct {
        uint64_t flags, mode, resolve;
    } how = {.flags = O_PATH | O_CLOEXEC, .resolve = ONLY_IF_CACHED};
    char inside[PATH_MAX];
    if (snprintf(inside, sizeof inside, "%s/.", directory) >= PATH_MAX) {
        return false;
    }
    AUTO_CLOSE int fd = (int)syscall(SYS_openat2, AT_FDCWD, inside, &how, sizeof how);
    return fd >= 0 || errno == ENOENT;
#else
    return false;
#endif
}

/* A vfork spares a burst the copying of memory. The supervisor stands still until the exec, so the
 * child must not block or allocate. A child that changes its user always gets a copy. */
static pid_t create_process(Setup *setup) {
    const ChildPlan *plan = setup->plan;
    if (setup->is_prepared && setup->words.count == 0 && identity_is_own(plan->identity) &&
        (plan->role == CHILD_CONDITION || plan->role == CHILD_COMMAND) &&
        directory_is_cached(setup_directory(setup))) {
        AUTO_FREE char *stack = memory_resize(NULL, STACK_SIZE, 1);
        return clone(child_main, stack + STACK_SIZE, CLONE_VM | CLONE_VFORK | SIGCHLD, setup);
    }
    const pid_t pid = fork();
    if (pid == 0) {
        _exit(child_main(setup));
    }
    return pid;
}

static int file_holding(const Buffer *bytes) {
    int fd = memfd_create("polycron-input", MFD_CLOEXEC);
    if (fd >= 0 && (!fd_write_all(fd, bytes->data, bytes->length) || lseek(fd, 0, SEEK_SET) < 0)) {
        fd_close(&fd);
    }
    return fd;
}

static void forget(Child *child) {
    fd_close(&child->output);
    fd_close(&child->status_pipe);
    fd_close(&child->gate);
    *child = (Child){0};
}

bool child_create(const ChildPlan *plan, const Record *released, Child *child, Error *error) {
    int gate[2] = {-1, -1};
    int output[2] = {-1, -1};
    int status_pipe[2] = {-1, -1};
    int copied[2] = {-1, -1};
    const bool is_copied = plan->job->passthrough && plan->command != NULL;
    AUTO_CLOSE int input = plan->input != NULL ? file_holding(plan->input) : -1;
    const bool has_pipes =
        (plan->input == NULL || input >= 0) && pipe2(output, O_CLOEXEC) == 0 &&
        fcntl(output[READ_END], F_SETFL, O_NONBLOCK) == 0 &&
        (!is_copied || passthrough_start(output[WRITE_END], plan->mark, copied)) &&
        pipe2(status_pipe, O_CLOEXEC | O_NONBLOCK) == 0 &&
        (released != NULL || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, gate) == 0);
    CLEANUP(setup_free)
    Setup setup = {.plan = plan,
                   .parent = getpid(),
                   .input = plan->role == CHILD_FILE_CHECK ? plan->work_file : input,
                   .output = is_copied ? copied[0] : output[WRITE_END],
                   .errors = is_copied ? copied[1] : output[WRITE_END],
                   .status_pipe = status_pipe[WRITE_END],
                   .gate = gate[READ_END],
                   .far_gate = gate[WRITE_END],
                   .record = released != NULL ? *released : (Record){0}};
    const bool is_session_parent = session_is_wanted(plan) || unit_is_wanted(plan);
    /* What needs neither the user's rights nor a session is cheaper to do here than in a new
     * process. */
    if (released != NULL && !is_session_parent && !setup_reads_files(plan)) {
        setup.is_prepared = setup_prepare(&setup, NULL);
    }
    const pid_t pid = has_pipes ? create_process(&setup) : -1;
    fd_close(&copied[0]);
    fd_close(&copied[1]);
    fd_close(&output[WRITE_END]);
    fd_close(&status_pipe[WRITE_END]);
    fd_close(&gate[READ_END]);
    *child = (Child){.pid = pid,
                     .is_session_parent = is_session_parent,
                     .is_unit_parent = unit_is_wanted(plan),
                     .output = output[READ_END],
                     .status_pipe = status_pipe[READ_END],
                     .gate = gate[WRITE_END]};
    if (pid < 0) {
        forget(child);
        return error_errno(error, has_pipes ? "cannot fork" : "cannot create the run's pipes");
    }
    return true;
}

bool child_release(Child *child, const Record *record) {
    if (child->pid <= 0 ||
        send(child->gate, record, sizeof *record, MSG_NOSIGNAL) != sizeof *record) {
        return false;
    }
    fd_close(&child->gate);
    return true;
}

void child_discard(Child *child) {
    if (child->pid > 0) {
        kill(child->pid, SIGKILL);
        spawn_wait(child->pid);
        forget(child);
    }
}
