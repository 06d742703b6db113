#include "supervisor/child.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "supervisor/exec/borrow.h"
#include "supervisor/exec/session.h"
#include "supervisor/exec/status_pipe.h"
#include "supervisor/systemd/unit.h"

enum { READ_END, WRITE_END };

/* What a child works from. Whoever calls child_start owns it. */
typedef struct SpawnArgs {
    Setup setup;
    bool prepared;           /* the setup was, before the child came to be */
    bool borrows_as_another; /* it has our memory, and changes its user */
    bool wants_fork;         /* it has found that it must not go on so, and has done nothing */
    int input;
    int output;
    int far_gate; /* the supervisor's end */
} SpawnArgs;

static void spawn_args_free(SpawnArgs *spawn_args) {
    fd_close(&spawn_args->input);
    fd_close(&spawn_args->output);
    fd_close(&spawn_args->setup.status_pipe);
    fd_close(&spawn_args->setup.gate);
    setup_free(&spawn_args->setup);
}

/* Returns only on failure. */
static bool become_job(SpawnArgs *spawn_args) {
    Setup *setup = &spawn_args->setup;
    const ChildPlan *plan = setup->plan;
    sigset_t none;
    sigemptyset(&none);
    /* In a group of its own, so that `kill 0` in a script does not reach the supervisor. */
    if (setpgid(0, 0) < 0 || sigprocmask(SIG_SETMASK, &none, NULL) < 0 ||
        (spawn_args->input >= 0 && dup2(spawn_args->input, STDIN_FILENO) < 0) ||
        dup2(spawn_args->output, STDOUT_FILENO) < 0 ||
        dup2(spawn_args->output, STDERR_FILENO) < 0) {
        return error_errno(&setup->error, "cannot set up the process");
    }
    fchmod(spawn_args->output, 0622); /* /dev/stdout opens the pipe anew, as the job's user */
    if (unit_is_wanted(plan)) {
        return unit_keep(setup);
    }
    if (session_is_wanted(plan)) {
        return session_keep(setup);
    }
    if (spawn_args->borrows_as_another && !borrow_limit_time()) {
        spawn_args->wants_fork = true;
        return false;
    }
    const bool reads_files = setup_reads_files(plan);
    if (!setup_set_manners(setup, false) || !identity_take_groups(plan->identity, &setup->error) ||
        !identity_assume(plan->identity, &setup->error) ||
        (!spawn_args->prepared && !reads_files && !setup_prepare(setup, NULL))) {
        return false;
    }
    /* A server may have to be asked about this user's rights. */
    spawn_args->wants_fork =
        spawn_args->borrows_as_another && !directory_is_at_hand(setup_directory(setup));
    setup_await_run(setup);
    return !spawn_args->wants_fork && (!reads_files || setup_prepare(setup, NULL)) &&
           setup_exec(setup);
}

static int run_child(void *context) {
    SpawnArgs *spawn_args = context;
    if (!become_job(spawn_args) && !spawn_args->wants_fork) {
        status_pipe_tell(spawn_args->setup.status_pipe, STATUS_PIPE_TROUBLE, "%s",
                         spawn_args->setup.error.message);
    }
    return EXIT_CANNOT_START;
}

static bool needs_session_parent(const ChildPlan *plan) {
    return session_is_wanted(plan) || unit_is_wanted(plan);
}

static bool can_borrow(const ChildPlan *plan) {
    return plan->role != CHILD_REPORT && !needs_session_parent(plan) && !setup_reads_files(plan) &&
           (identity_is_own(plan->identity) || borrow_may_change_user());
}

/* 0 if it takes a fork after all. */
static pid_t create_borrower(SpawnArgs *spawn_args) {
    Setup *setup = &spawn_args->setup;
    spawn_args->prepared = setup_prepare(setup, NULL);
    if (!directory_is_at_hand(setup_directory(setup))) {
        return 0;
    }
    spawn_args->borrows_as_another = !identity_is_own(setup->plan->identity);
    const pid_t pid = borrow_start(run_child, spawn_args);
    if (!spawn_args->wants_fork) {
        return pid;
    }
    waitpid(pid, NULL, 0);
    spawn_args->borrows_as_another = spawn_args->wants_fork = false;
    return 0;
}

static pid_t create_process(SpawnArgs *spawn_args) {
    const pid_t borrower = spawn_args->setup.gate < 0 && can_borrow(spawn_args->setup.plan)
                               ? create_borrower(spawn_args)
                               : 0;
    if (borrower != 0) {
        return borrower;
    }
    const pid_t pid = fork();
    if (pid == 0) {
        fd_close(&spawn_args->far_gate);
        _exit(run_child(spawn_args));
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

static void close_ends(Child *child) {
    fd_close(&child->output);
    fd_close(&child->status_pipe);
    fd_close(&child->gate);
}

/* With a record to fill in, the child waits at a gate. */
static bool make(const ChildPlan *plan, Record *record, Child *child, Error *error) {
    int gate[2] = {-1, -1};
    int output[2] = {-1, -1};
    int status_pipe[2] = {-1, -1};
    const int input = plan->input != NULL ? file_holding(plan->input) : -1;
    const bool ready =
        (plan->input == NULL || input >= 0) && pipe2(output, O_CLOEXEC) == 0 &&
        fcntl(output[READ_END], F_SETFL, O_NONBLOCK) == 0 &&
        pipe2(status_pipe, O_CLOEXEC | O_NONBLOCK) == 0 &&
        (record == NULL || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, gate) == 0);
    CLEANUP(spawn_args_free)
    SpawnArgs spawn_args = {.setup = {.plan = plan,
                                      .parent = getpid(),
                                      .status_pipe = status_pipe[WRITE_END],
                                      .gate = gate[READ_END],
                                      .record = record},
                            .input = input,
                            .output = output[WRITE_END],
                            .far_gate = gate[WRITE_END]};
    *child = (Child){.pid = ready ? create_process(&spawn_args) : -1,
                     .is_session_parent = needs_session_parent(plan),
                     .keeps_unit = unit_is_wanted(plan),
                     .output = output[READ_END],
                     .status_pipe = status_pipe[READ_END],
                     .gate = gate[WRITE_END]};
    if (child->pid < 0) {
        close_ends(child);
        return error_errno(error, ready ? "cannot fork" : "cannot make the run's pipes");
    }
    return true;
}

bool child_start(const ChildPlan *plan, Child *child, Error *error) {
    return make(plan, NULL, child, error);
}

bool child_prepare(const ChildPlan *plan, Record *record, Child *child) {
    Error ignored;
    return !can_borrow(plan) && !unit_is_wanted(plan) && make(plan, record, child, &ignored);
}

bool child_release(Child *child, const Record *record) {
    if (send(child->gate, record, sizeof *record, MSG_NOSIGNAL) != sizeof *record) {
        child_discard(child);
        return false;
    }
    fd_close(&child->gate);
    return true;
}

void child_discard(Child *child) {
    kill(child->pid, SIGKILL);
    waitpid(child->pid, NULL, 0);
    close_ends(child);
}
