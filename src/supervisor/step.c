#include "supervisor/step.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "calendar/time/timespan.h"
#include "supervisor/exec/oom.h"
#include "supervisor/exec/status_pipe.h"

#define READ_SIZE (64 * KIB)
#define KILL_INTERVAL (50 * USEC_PER_MSEC)
#define KILL_PATIENCE (5 * USEC_PER_SEC)
#define OUTPUT_PATIENCE USEC_PER_SEC

/* How much output may wait for the matcher. More may once the command has ended, as what comes
 * after OUTPUT_PATIENCE is never matched. */
#define MATCHER_BACKLOG (64 * KIB)
#define LAST_MATCHER_BACKLOG (16 * MIB)

enum {
    SIGNALS = DAEMON_CONN_POLL_COUNT,
    AWAITED,
    MATCHER,
    POLL_COUNT = MATCHER + MATCHER_POLL_COUNT
};

typedef enum Phase {
    PHASE_RUNNING,     /* until it exits, is stopped, or reaches the deadline */
    PHASE_TERMINATING, /* SIGTERM was sent; until all are gone, or kill-after */
    PHASE_KILLING,     /* SIGKILL is sent again and again, since they may still be forking */
    PHASE_OVER,
} Phase;

typedef struct Step {
    Supervisor *supervisor;
    Child child;
    ChildRole role;
    Buffer *answer; /* as in the plan */
    Pids spared;
    Phase phase;
    Elapsed deadline; /* of the phase */
    bool exited;
    bool reaped_some; /* since the tree was last looked at */
    StepOutcome outcome;
} Step;

static Elapsed after(Usec span) {
    return (Elapsed){clock_elapsed().since_boot + span};
}

static Usec usec_of(struct timeval time) {
    return time.tv_sec * USEC_PER_SEC + time.tv_usec;
}

static void take_status(StepOutcome *outcome, int status) {
    outcome->signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    outcome->exit_code = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

static void reap(Step *step) {
    Supervisor *supervisor = step->supervisor;
    int status;
    struct rusage usage;
    pid_t pid;
    while ((pid = wait4(-1, &status, WNOHANG, &usage)) > 0) {
        if (pid == supervisor->matcher.pid) {
            supervisor->matcher.pid = 0;
        } else if (!step->child.is_unit_parent) {
            supervisor->cpu += usec_of(usage.ru_utime) + usec_of(usage.ru_stime);
            supervisor->peak_memory = MAX(supervisor->peak_memory, (int64_t)usage.ru_maxrss * 1024);
        }
        step->reaped_some = true;
        if (pid == step->child.pid && !step->exited) {
            step->exited = true;
            take_status(&step->outcome, status);
        }
    }
    supervisor->has_children = pid == 0;
}

static void take_signals(Step *step) {
    struct signalfd_siginfo signals[4];
    const ssize_t got = read(step->supervisor->signals, signals, sizeof signals);
    for (ssize_t i = 0; i < got / (ssize_t)sizeof signals[0]; i++) {
        if (signals[i].ssi_signo != SIGCHLD && step->supervisor->outside_signal == 0) {
            step->supervisor->outside_signal = (int)signals[i].ssi_signo;
        }
    }
    reap(step);
}

/* It leaves the signals pending, so that no prepared child is reaped unnoticed. */
bool step_is_signalled(const Supervisor *supervisor) {
    sigset_t pending;
    sigpending(&pending);
    sigdelset(&pending, SIGCHLD);
    return supervisor->outside_signal != 0 || !sigisemptyset(&pending);
}

static size_t take_output(Step *step) {
    char bytes[READ_SIZE];
    const ssize_t got = read(step->child.output, bytes, sizeof bytes);
    Buffer *answer = step->answer;
    if (got > 0 && answer != NULL) {
        buffer_append(answer, bytes, (size_t)got);
        buffer_drop_front(answer, answer->length - MIN(answer->length, 4 * KIB));
    } else if (got > 0) {
        Supervisor *supervisor = step->supervisor;
        const size_t length = skip_mark_remove(&supervisor->skip_mark, bytes, (size_t)got);
        if (length > 0) {
            daemon_conn_add_output(&supervisor->conn, bytes, length);
            matcher_add(&supervisor->matcher, bytes, length);
        }
    } else if (got == 0 || errno != EAGAIN) {
        fd_close(&step->child.output);
    }
    return got > 0 ? (size_t)got : 0;
}

/* Only what is in the pipe now: a child in the background may go on writing for ever. */
static void drain_output(Step *step) {
    int waiting = 0;
    if (step->child.output < 0 || ioctl(step->child.output, FIONREAD, &waiting) < 0) {
        return;
    }
    for (size_t taken = 0, got = 1; taken < (size_t)waiting && got > 0; taken += got) {
        got = take_output(step);
    }
}

/* Serves the connection and takes signals, and returns what there is to say of `awaited`. */
static short wait_for(Step *step, int awaited, Elapsed until) {
    struct pollfd watched[POLL_COUNT] = {
        [SIGNALS] = {step->supervisor->signals, POLLIN, 0}, [AWAITED] = {awaited, POLLIN, 0}};
    daemon_conn_prepare_poll(&step->supervisor->conn, watched);
    const Elapsed matcher_due = matcher_prepare_poll(&step->supervisor->matcher, watched + MATCHER);
    const Elapsed lease_due = daemon_conn_check_lease(&step->supervisor->conn);
    const Usec due = MIN(MIN(until.since_boot, matcher_due.since_boot), lease_due.since_boot);
    const Usec wait = MIN(MAX(due - clock_elapsed().since_boot, 0), USEC_PER_WEEK);
    poll(watched, POLL_COUNT, (int)((wait + USEC_PER_MSEC - 1) / USEC_PER_MSEC));
    daemon_conn_serve(&step->supervisor->conn, watched);
    matcher_serve(&step->supervisor->matcher);
    if (watched[SIGNALS].revents != 0) {
        take_signals(step);
    }
    return watched[AWAITED].revents;
}

static void wait_for_output(Step *step, Elapsed until) {
    const bool wants_output = daemon_conn_wants_output(&step->supervisor->conn) &&
                              step->supervisor->matcher.pending.length <
                                  (step->exited ? LAST_MATCHER_BACKLOG : MATCHER_BACKLOG);
    const short events = wait_for(step, wants_output ? step->child.output : -1, until);
    if ((events & POLLIN) != 0) {
        take_output(step);
    } else if (events != 0) {
        fd_close(&step->child.output);
    }
}

static bool has_passed(Elapsed moment) {
    return clock_elapsed().since_boot >= moment.since_boot;
}

/* A session parent kills its own children, and may start others to clean up. Its orphans become our
 * children. */
static void kill_through_session_parent(Step *step) {
    kill(step->child.pid, SESSION_PARENT_KILL);
    ARRAY_PUSH(&step->spared, step->child.pid);
    process_tree_signal(SIGKILL, &step->spared);
    step->spared.count--;
}

static void signal_all(Step *step, int signal_number) {
    if (step->child.is_unit_parent && !step->exited) {
        kill(step->child.pid, SIGTERM);
    } else if (signal_number == SIGKILL && step->child.is_session_parent && !step->exited &&
               !has_passed(step->deadline)) {
        kill_through_session_parent(step);
    } else if (process_tree_signal(signal_number, &step->spared) == 0 && !step->exited) {
        kill(-step->child.pid, signal_number); /* without /proc, only its group can be reached */
    }
}

/* The last process of any branch dies as our child, so this can change only after a reaping. */
static bool all_are_gone(Step *step) {
    const bool look = step->reaped_some && step->exited && step->spared.count > 0;
    step->reaped_some = false;
    return !step->supervisor->has_children || (look && process_tree_signal(0, &step->spared) == 0);
}

static bool is_told_to_stop(const Step *step) {
    return step->supervisor->outside_signal != 0 ||
           (step->role != CHILD_REPORT && step->supervisor->conn.stop_reason != NULL);
}

static Phase next_phase(Step *step) {
    const bool overdue = has_passed(step->deadline);
    if (step->phase == PHASE_RUNNING) {
        /* At shutdown everyone gets SIGTERM at once, and a clean exit after it is no success. */
        if (step->supervisor->outside_signal != 0 || (!step->exited && is_told_to_stop(step))) {
            step->outcome.end = STEP_STOPPED;
        } else if (!step->exited && overdue) {
            step->outcome.end = STEP_TIMED_OUT;
        } else {
            return step->exited ? PHASE_OVER : PHASE_RUNNING;
        }
        matcher_fail(&step->supervisor->matcher, "the run was stopped");
        signal_all(step, SIGTERM);
        const Usec kill_after = step->supervisor->conn.job.settings.kill_after;
        step->deadline =
            after(step->role == CHILD_REPORT ? MIN(kill_after, KILL_PATIENCE) : kill_after);
        return all_are_gone(step) ? PHASE_OVER : PHASE_TERMINATING;
    }
    if (all_are_gone(step)) {
        return PHASE_OVER;
    }
    if (step->phase == PHASE_TERMINATING) {
        if (!overdue) {
            return PHASE_TERMINATING;
        }
        step->deadline = after(KILL_PATIENCE);
    } else if (overdue && step->exited) {
        /* The command itself is awaited however long it takes, so that it is never overlapped. */
        step->outcome.survivors = true;
        return PHASE_OVER;
    }
    signal_all(step, SIGKILL);
    return PHASE_KILLING;
}

static Elapsed next_wakeup(const Step *step) {
    if (step->phase != PHASE_KILLING) {
        return step->deadline;
    }
    return after(has_passed(step->deadline) ? KILL_PATIENCE : KILL_INTERVAL);
}

static void add_note(const Step *step, const char *note) {
    Buffer *notes = &step->supervisor->notes;
    if (step->role != CHILD_REPORT && strstr(buffer_text(notes), note) == NULL) {
        buffer_printf(notes, "%s%s", notes->length > 0 ? "; " : "", note);
    }
}

/* What a script gives to `tee` or `sort` in the background comes out after the script has ended.
 * A condition's is not waited for, since the command would be late, unless it is being copied. */
static void finish_output(Step *step) {
    Supervisor *supervisor = step->supervisor;
    const Elapsed until = after(
        step->role == CHILD_CONDITION && !supervisor->conn.job.passthrough ? 0 : OUTPUT_PATIENCE);
    while (step->child.output >= 0 && supervisor->has_children && !has_passed(until) &&
           !is_told_to_stop(step)) {
        wait_for_output(step, until);
    }
    drain_output(step);
    struct pollfd output = {step->child.output, POLLIN, 0};
    if (output.fd >= 0 && supervisor->has_children && supervisor->left_open_count < MOST_STEPS &&
        (poll(&output, 1, 0) == 0 || output.revents != POLLHUP)) {
        supervisor->left_open[supervisor->left_open_count++] = output;
        if (step->role == CHILD_COMMAND) {
            add_note(step,
                     "the output was cut off, because a background process still held it open");
        }
    } else {
        fd_close(&step->child.output);
    }
}

static void take_usage(Supervisor *supervisor, const char *text) {
    char *rest;
    const Usec cpu = strtoll(text, &rest, 10);
    const int64_t memory = strtoll(rest, NULL, 10);
    supervisor->cpu = cpu < 0 ? RECORD_UNKNOWN : supervisor->cpu + cpu;
    supervisor->peak_memory = memory < 0 ? RECORD_UNKNOWN : MAX(supervisor->peak_memory, memory);
}

static void take_status_message(void *context, StatusMessage kind, const char *text) {
    Step *step = context;
    StepOutcome *outcome = &step->outcome;
    switch (kind) {
    case STATUS_PIPE_ERROR:
        if (outcome->end == STEP_EXITED) {
            outcome->end = STEP_NOT_STARTED;
            error_set(&outcome->trouble, "%s", text);
        }
        break;
    case STATUS_PIPE_DOING:
        error_set(&outcome->trouble, "%s", text);
        break;
    case STATUS_PIPE_NOTE:
        add_note(step, text);
        break;
    case STATUS_PIPE_STATUS:
        take_status(outcome, (int)strtol(text, NULL, 10));
        break;
    case STATUS_PIPE_SKIPPED:
        outcome->end = outcome->end == STEP_EXITED ? STEP_SKIPPED : outcome->end;
        error_set(&outcome->cause, "%s", text);
        break;
    case STATUS_PIPE_CAUSE:
        error_set(&outcome->cause, "%s", text);
        break;
    case STATUS_PIPE_SHUTDOWN:
        outcome->end = outcome->end == STEP_EXITED ? STEP_STOPPED : outcome->end;
        step->supervisor->outside_signal = SIGTERM;
        break;
    case STATUS_PIPE_USAGE:
        take_usage(step->supervisor, text);
        break;
    }
}

/* A unit's parent asks systemd instead. Behind any other session parent, the process's id is
 * unknown. */
static void look_for_oom(Step *step) {
    StepOutcome *outcome = &step->outcome;
    const bool is_child = outcome->signal == SIGKILL && !step->child.is_session_parent;
    if (outcome->end == STEP_EXITED && outcome->exit_code == 128 + SIGKILL &&
        !step->child.is_unit_parent && oom_has_killed(is_child ? step->child.pid : 0)) {
        error_set(&outcome->cause, OOM_REASON);
    }
}

static void watch_child(Step *step) {
    Supervisor *supervisor = step->supervisor;
    supervisor->has_children = true;
    if (step->role != CHILD_REPORT) {
        Buffer *outbox = &supervisor->conn.channel.outbox;
        frame_add(outbox, FRAME_PID, &(pid_t){getpid()}, sizeof(pid_t));
        /* For the daemon to kill if we die. A session parent does that itself. */
        if (!step->child.is_session_parent) {
            frame_add(outbox, FRAME_GROUP, &step->child.pid, sizeof(pid_t));
        }
        daemon_conn_flush(&supervisor->conn);
    }
    oom_begin_watch();
    for (; step->phase != PHASE_OVER; step->phase = next_phase(step)) {
        wait_for_output(step, next_wakeup(step));
    }
    step->outcome.ended = clock_now();
    status_pipe_read(step->child.status_pipe, take_status_message, step);
    fd_close(&step->child.status_pipe);
    look_for_oom(step);
    supervisor->hung_in_setup |=
        step->outcome.end == STEP_TIMED_OUT && step->outcome.trouble.message[0] != '\0';
    finish_output(step);
}

/* For a step that had no process. */
static StepOutcome end_as(StepOutcome outcome, StepEnd end) {
    outcome.end = end;
    outcome.ended = clock_now();
    outcome.exit_code = end == STEP_EXITED        ? 0
                        : end == STEP_NOT_STARTED ? EXIT_CANNOT_START
                                                  : 128 + SIGTERM;
    return outcome;
}

static bool start(Step *step, const ChildPlan *plan) {
    Child *prepared = &step->supervisor->prepared;
    const Record *record = &step->supervisor->conn.run.record;
    if (child_release(prepared, record)) {
        step->child = *prepared;
        *prepared = (Child){0};
        return true;
    }
    child_discard(prepared);
    return child_create(plan, record, &step->child, &step->outcome.trouble);
}

StepOutcome step_run(Supervisor *supervisor, const ChildPlan *plan, Elapsed deadline) {
    Step step = {
        .supervisor = supervisor, .role = plan->role, .answer = plan->answer, .deadline = deadline};
    daemon_conn_check_lease(&supervisor->conn);
    if (is_told_to_stop(&step)) {
        return end_as(step.outcome, STEP_STOPPED);
    }
    if (step.role == CHILD_REPORT && supervisor->has_children) {
        step.spared = process_tree_children();
    }
    daemon_conn_flush(&supervisor->conn);
    if (start(&step, plan)) {
        if (step.role == CHILD_COMMAND) {
            matcher_start(&supervisor->matcher, &plan->job->settings);
        }
        watch_child(&step);
    } else {
        step.outcome = end_as(step.outcome, STEP_NOT_STARTED);
    }
    free(step.spared.items);
    return step.outcome;
}

void step_await_matcher(Supervisor *supervisor, Elapsed deadline) {
    Step step = {.supervisor = supervisor, .role = CHILD_COMMAND};
    Matcher *matcher = &supervisor->matcher;
    if (matcher->state == MATCHER_UNUSED) {
        return;
    }
    matcher_end_output(matcher);
    while (matcher_is_busy(matcher) && !is_told_to_stop(&step) && !has_passed(deadline)) {
        wait_for(&step, -1, deadline);
    }
    matcher_fail(matcher, "the timeout expired first");
    reap(&step);
}

StepOutcome step_await_scripts(Supervisor *supervisor, Elapsed deadline) {
    Step step = {.supervisor = supervisor, .role = CHILD_COMMAND};
    DaemonConn *conn = &supervisor->conn;
    daemon_conn_ask_for_scripts(conn);
    while (conn->scripts_failure == NULL && !is_told_to_stop(&step) && !has_passed(deadline)) {
        wait_for(&step, -1, deadline);
    }
    conn->awaits_scripts = false;
    if (conn->scripts_failure == NULL || is_told_to_stop(&step)) {
        return end_as(step.outcome, is_told_to_stop(&step) ? STEP_STOPPED : STEP_TIMED_OUT);
    }
    StepOutcome outcome = end_as(step.outcome, STEP_EXITED);
    outcome.exit_code = conn->scripts_failure[0] != '\0'; /* as from run-parts */
    error_set(&outcome.cause, "%s", conn->scripts_failure);
    return outcome;
}

/* A name can pass to another account while a job of `at` waits. */
static bool is_the_owner(Supervisor *supervisor) {
    const uid_t owner = supervisor->conn.job.owner;
    if (owner == 0 || supervisor->identity.name == NULL || supervisor->identity.uid == owner) {
        return true;
    }
    error_set(&supervisor->lookup_error, "the job belongs to user %u, but '%s' is user %u", owner,
              supervisor->identity.name, supervisor->identity.uid);
    identity_free(&supervisor->identity);
    return false;
}

void step_begin_lookup(Supervisor *supervisor) {
    const JobSettings *settings = &supervisor->conn.job.settings;
    supervisor->lookup = lookup_start(settings->user, settings->group, &supervisor->lookup_error);
    supervisor->lookup_state = supervisor->lookup != NULL ? LOOKUP_PENDING : LOOKUP_FAILED;
}

/* It returns sooner if anything else happens. */
static void wait_for_lookup(Step *step) {
    Supervisor *supervisor = step->supervisor;
    if (wait_for(step, lookup_fd(supervisor->lookup), step->deadline) != 0) {
        const bool found =
            lookup_finish(supervisor->lookup, &supervisor->identity, &supervisor->lookup_error);
        supervisor->lookup = NULL;
        supervisor->lookup_state = is_the_owner(supervisor) && found ? LOOKUP_MADE : LOOKUP_FAILED;
    }
}

void step_prepare(Supervisor *supervisor, const ChildPlan *plan) {
    Step step = {.supervisor = supervisor, .deadline = {USEC_INFINITY}};
    while (supervisor->lookup_state == LOOKUP_PENDING &&
           supervisor->conn.state == SUPERVISOR_WAITING) {
        wait_for_lookup(&step);
    }
    if (supervisor->lookup_state == LOOKUP_MADE && plan != NULL) {
        child_create(plan, NULL, &supervisor->prepared, &(Error){0});
    } else if (supervisor->lookup_state == LOOKUP_FAILED) {
        identity_free(&supervisor->identity);
        supervisor->lookup_state = LOOKUP_NOT_MADE;
    }
}

StepOutcome step_find_identity(Supervisor *supervisor, ChildRole role, Elapsed deadline) {
    Step step = {.supervisor = supervisor, .role = role, .deadline = deadline};
    if (is_told_to_stop(&step)) {
        return end_as(step.outcome, STEP_STOPPED);
    }
    if (supervisor->lookup_state == LOOKUP_NOT_MADE) {
        step_begin_lookup(supervisor);
    }
    while (supervisor->lookup_state == LOOKUP_PENDING && !is_told_to_stop(&step) &&
           !has_passed(deadline)) {
        wait_for_lookup(&step);
    }
    if (supervisor->identity.name == NULL && supervisor->conn.job.settings.user == NULL) {
        supervisor->identity = identity_own();
    }
    if (supervisor->lookup_state == LOOKUP_PENDING) {
        supervisor->lookup_state = LOOKUP_HANGS;
        error_set(&supervisor->lookup_error, "the name service does not answer");
        error_set(&step.outcome.trouble, "looking up its user");
        return end_as(step.outcome, is_told_to_stop(&step) ? STEP_STOPPED : STEP_TIMED_OUT);
    }
    if (supervisor->lookup_state == LOOKUP_FAILED) {
        step.outcome.trouble = supervisor->lookup_error;
        return end_as(step.outcome, STEP_NOT_STARTED);
    }
    return end_as(step.outcome, STEP_EXITED);
}

void step_explain(Buffer *out, const Supervisor *supervisor, const StepOutcome *outcome,
                  Usec timeout) {
    if (outcome->end == STEP_NOT_STARTED) {
        buffer_add(out, outcome->trouble.message);
    } else if (outcome->end == STEP_TIMED_OUT) {
        buffer_add(out, "still running after ");
        timespan_format(out, timeout, 1);
    } else if (outcome->end == STEP_STOPPED && supervisor->outside_signal == 0) {
        buffer_add(out, supervisor->conn.stop_reason);
    } else if (outcome->end == STEP_STOPPED) {
        buffer_printf(out, "stopped by signal %d to its supervisor, for example at shutdown",
                      supervisor->outside_signal);
    } else if (outcome->cause.message[0] != '\0') {
        buffer_add(out, outcome->cause.message);
    } else if (outcome->signal != 0) {
        buffer_printf(out, "ended by signal %d (%s)", outcome->signal, strsignal(outcome->signal));
    }
    if (outcome->end != STEP_NOT_STARTED && out->length > 0 &&
        outcome->trouble.message[0] != '\0') {
        buffer_printf(out, ", while %s", outcome->trouble.message);
    }
    if (outcome->survivors) {
        buffer_add(out, "; some of its processes could not be killed");
    }
}

void step_hand_over_result(Supervisor *supervisor) {
    Step idle = {.supervisor = supervisor, .child = {.output = -1}};
    daemon_conn_flush(&supervisor->conn);
    /* On a full disk with no daemon, the result is filed as soon as there is room. */
    while (!daemon_conn_try_finish(&supervisor->conn)) {
        wait_for_output(&idle, after(KILL_PATIENCE));
        if (supervisor->outside_signal != 0 && supervisor->conn.channel.fd < 0) {
            /* A last try, since a shutdown waits for this process. */
            daemon_conn_try_finish(&supervisor->conn);
            return;
        }
    }
}

void step_drain_leftovers(Supervisor *supervisor) {
    Step idle = {.supervisor = supervisor};
    struct pollfd watched[MOST_STEPS + 1] = {{supervisor->signals, POLLIN, 0}};
    memcpy(watched + 1, supervisor->left_open, sizeof supervisor->left_open);
    for (size_t open = supervisor->left_open_count; open > 0 && supervisor->outside_signal == 0;) {
        poll(watched, supervisor->left_open_count + 1, -1);
        take_signals(&idle);
        for (size_t i = 1; i <= supervisor->left_open_count; i++) {
            char bytes[READ_SIZE];
            if (watched[i].revents != 0 && read(watched[i].fd, bytes, sizeof bytes) == 0) {
                fd_close(&watched[i].fd);
                open--;
            }
        }
    }
}
