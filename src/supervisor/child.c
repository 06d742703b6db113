#include "supervisor/child.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "base/file.h"
#include "base/spawn.h"
#include "supervisor/exec/session.h"
#include "supervisor/exec/status_pipe.h"
#include "supervisor/systemd/unit.h"

enum { READ_END, WRITE_END };

/* Returns only on failure. */
static bool become_job(Setup *setup, int input, int output) {
    const ChildPlan *plan = setup->plan;
    sigset_t none;
    sigemptyset(&none);
    /* In a group of its own, so that `kill 0` in a script does not reach the supervisor. */
    if (setpgid(0, 0) < 0 || sigprocmask(SIG_SETMASK, &none, NULL) < 0 ||
        (input >= 0 && dup2(input, STDIN_FILENO) < 0) || dup2(output, STDOUT_FILENO) < 0 ||
        dup2(output, STDERR_FILENO) < 0) {
        return error_errno(&setup->error, "cannot set up the process");
    }
    fchmod(output, 0622); /* /dev/stdout opens the pipe anew, as the job's user */
    if (!setup_close_other_fds(setup)) {
        return false;
    }
    if (unit_is_wanted(plan)) {
        return unit_run_parent(setup);
    }
    if (session_is_wanted(plan)) {
        return session_run_parent(setup);
    }
    if (!setup_set_priorities(setup, false) ||
        !identity_take_groups(plan->identity, &setup->error) ||
        !identity_assume(plan->identity, &setup->error)) {
        return false;
    }
    setup_await_release(setup);
    return setup_prepare(setup, NULL) && setup_exec(setup);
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

bool child_prepare(const ChildPlan *plan, Child *child, Error *error) {
    int gate[2] = {-1, -1};
    int output[2] = {-1, -1};
    int status_pipe[2] = {-1, -1};
    AUTO_CLOSE int input = plan->input != NULL ? file_holding(plan->input) : -1;
    const bool has_pipes = (plan->input == NULL || input >= 0) && pipe2(output, O_CLOEXEC) == 0 &&
                           fcntl(output[READ_END], F_SETFL, O_NONBLOCK) == 0 &&
                           pipe2(status_pipe, O_CLOEXEC | O_NONBLOCK) == 0 &&
                           socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, gate) == 0;
    Setup setup = {.plan = plan,
                   .parent = getpid(),
                   .status_pipe = status_pipe[WRITE_END],
                   .gate = gate[READ_END]};
    const pid_t pid = has_pipes ? fork() : -1;
    if (pid == 0) {
        become_job(&setup, input, output[WRITE_END]);
        status_pipe_send(setup.status_pipe, STATUS_PIPE_ERROR, "%s", setup.error.message);
        _exit(EXIT_CANNOT_START);
    }
    fd_close(&output[WRITE_END]);
    fd_close(&status_pipe[WRITE_END]);
    fd_close(&gate[READ_END]);
    *child = (Child){.pid = pid,
                     .is_session_parent = session_is_wanted(plan) || unit_is_wanted(plan),
                     .is_unit_parent = unit_is_wanted(plan),
                     .output = output[READ_END],
                     .status_pipe = status_pipe[READ_END],
                     .gate = gate[WRITE_END]};
    if (pid < 0) {
        forget(child);
        return error_errno(error, has_pipes ? "cannot fork" : "cannot make the run's pipes");
    }
    return true;
}

/* It never writes there, so only its end makes the socket readable. */
bool child_is_waiting(const Child *child) {
    return child->pid > 0 && !fd_is_readable_within(child->gate, 0);
}

/* A child that has ended meanwhile is reaped like any other. */
void child_release(Child *child, const Record *record) {
    send(child->gate, record, sizeof *record, MSG_NOSIGNAL);
    fd_close(&child->gate);
}

void child_discard(Child *child) {
    if (child->pid > 0) {
        kill(child->pid, SIGKILL);
        spawn_wait(child->pid);
        forget(child);
    }
}
