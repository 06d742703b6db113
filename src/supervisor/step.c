#include "supervisor/step.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "host/clock.h"

#define READ_SIZE (64 * KIB)
#define KILL_INTERVAL (50 * USEC_PER_MSEC)
#define KILL_PATIENCE (5 * USEC_PER_SEC)

enum { SIGNALS = UPLINK_POLL_COUNT, OUTPUT, POLL_COUNT };

typedef enum Phase {
    PHASE_RUNNING,     /* until it exits, is stopped, or reaches the deadline */
    PHASE_TERMINATING, /* SIGTERM was sent; until all are gone, or kill-after */
    PHASE_KILLING,     /* SIGKILL is sent again and again, since they may still be forking */
    PHASE_OVER,
} Phase;

typedef struct Step {
    Watch *watch;
    Child child;
    bool is_hook;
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

static void reap(Step *step) {
    Watch *watch = step->watch;
    int status;
    struct rusage usage;
    pid_t pid;
    while ((pid = wait4(-1, &status, WNOHANG, &usage)) > 0) {
        watch->cpu += usec_of(usage.ru_utime) + usec_of(usage.ru_stime);
        watch->peak_memory = MAX(watch->peak_memory, (int64_t)usage.ru_maxrss * 1024);
        step->reaped_some = true;
        if (pid == step->child.pid && !step->exited) {
            step->exited = true;
            step->outcome.signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
            step->outcome.exit_code =
                WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
        }
    }
    watch->has_children = pid == 0;
}

static void take_signals(Step *step) {
    struct signalfd_siginfo signals[4];
    const ssize_t got = read(step->watch->signals, signals, sizeof signals);
    for (ssize_t i = 0; i < got / (ssize_t)sizeof signals[0]; i++) {
        if (signals[i].ssi_signo != SIGCHLD && step->watch->outside_signal == 0) {
            step->watch->outside_signal = (int)signals[i].ssi_signo;
        }
    }
    reap(step);
}

static size_t take_output(Step *step) {
    char bytes[READ_SIZE];
    const ssize_t got = read(step->child.output, bytes, sizeof bytes);
    if (got > 0) {
        uplink_add_output(&step->watch->uplink, bytes, (size_t)got);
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

static void wait_for_news(Step *step, Elapsed until) {
    const bool wants_output = uplink_wants_output(&step->watch->uplink);
    struct pollfd watched[POLL_COUNT] = {
        [SIGNALS] = {step->watch->signals, POLLIN, 0},
        [OUTPUT] = {wants_output ? step->child.output : -1, POLLIN, 0}};
    uplink_prepare_poll(&step->watch->uplink, watched);
    const Usec wait = MIN(MAX(until.since_boot - clock_elapsed().since_boot, 0), USEC_PER_WEEK);
    poll(watched, POLL_COUNT, (int)((wait + USEC_PER_MSEC - 1) / USEC_PER_MSEC));
    uplink_serve(&step->watch->uplink, watched);
    if ((watched[OUTPUT].revents & POLLIN) != 0) {
        take_output(step);
    } else if (watched[OUTPUT].revents != 0) {
        fd_close(&step->child.output);
    }
    if (watched[SIGNALS].revents != 0) {
        take_signals(step);
    }
}

static void signal_all(Step *step, int signal_number) {
    /* Without /proc, its process group is all that can be reached. */
    if (process_tree_signal(signal_number, &step->spared) == 0 && !step->exited) {
        kill(-step->child.pid, signal_number);
    }
}

/* The last process of any branch dies as our child, so this can change only after a reaping. */
static bool all_are_gone(Step *step) {
    const bool look = step->reaped_some && step->exited && step->spared.count > 0;
    step->reaped_some = false;
    return !step->watch->has_children || (look && process_tree_signal(0, &step->spared) == 0);
}

static bool is_told_to_stop(const Step *step) {
    return step->watch->outside_signal != 0 ||
           (!step->is_hook && step->watch->uplink.stop_reason != NULL);
}

static Phase next_phase(Step *step) {
    const bool overdue = clock_elapsed().since_boot >= step->deadline.since_boot;
    if (step->phase == PHASE_RUNNING) {
        /* At shutdown everyone gets SIGTERM at once, and a clean exit after it is no success. */
        if (step->watch->outside_signal != 0 || (!step->exited && is_told_to_stop(step))) {
            step->outcome.end = STEP_STOPPED;
        } else if (!step->exited && overdue) {
            step->outcome.end = STEP_TIMED_OUT;
        } else {
            return step->exited ? PHASE_OVER : PHASE_RUNNING;
        }
        signal_all(step, SIGTERM);
        const Usec kill_after = step->watch->uplink.spec.settings.kill_after;
        step->deadline = after(step->is_hook ? MIN(kill_after, KILL_PATIENCE) : kill_after);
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

static Elapsed next_look(const Step *step) {
    if (step->phase != PHASE_KILLING) {
        return step->deadline;
    }
    const bool stuck = clock_elapsed().since_boot >= step->deadline.since_boot;
    return after(stuck ? KILL_PATIENCE : KILL_INTERVAL);
}

StepOutcome step_run(Watch *watch, const ChildPlan *plan, Elapsed deadline) {
    Step step = {
        .watch = watch, .is_hook = plan->record->result != RESULT_NONE, .deadline = deadline};
    if (step.is_hook && watch->has_children) {
        step.spared = process_tree_children();
    }
    if (is_told_to_stop(&step)) {
        step.outcome = (StepOutcome){.end = STEP_STOPPED, .exit_code = 128 + SIGTERM};
    } else if (!child_start(plan, &step.child, &step.outcome.trouble)) {
        step.outcome.end = STEP_NOT_STARTED;
        step.outcome.exit_code = EXIT_CANNOT_START;
    } else {
        watch->has_children = true;
        if (!step.is_hook) {
            frame_add(&watch->uplink.channel.outbox, FRAME_GROUP, &step.child.pid, sizeof(pid_t));
        }
        for (; step.phase != PHASE_OVER; step.phase = next_phase(&step)) {
            wait_for_news(&step, next_look(&step));
        }
        drain_output(&step);
        if (step.child.output >= 0 && watch->has_children) {
            watch->left_open[watch->left_open_count++] =
                (struct pollfd){fd_take(&step.child.output), POLLIN, 0};
        }
        fd_close(&step.child.output);
        if (!child_finish(&step.child, &step.outcome.trouble) && step.outcome.end == STEP_EXITED) {
            step.outcome.end = STEP_NOT_STARTED;
        }
    }
    free(step.spared.items);
    return step.outcome;
}

void watch_until_done(Watch *watch) {
    Step idle = {.watch = watch, .child = {.output = -1}};
    /* On a full disk with no daemon, the result is filed as soon as there is room. */
    while (!uplink_is_done(&watch->uplink)) {
        wait_for_news(&idle, after(KILL_PATIENCE));
    }
}

void watch_leftovers(Watch *watch) {
    Step idle = {.watch = watch};
    struct pollfd watched[MOST_STEPS + 1] = {{watch->signals, POLLIN, 0}};
    memcpy(watched + 1, watch->left_open, sizeof watch->left_open);
    for (size_t open = watch->left_open_count; open > 0 && watch->outside_signal == 0;) {
        poll(watched, watch->left_open_count + 1, -1);
        take_signals(&idle);
        for (size_t i = 1; i <= watch->left_open_count; i++) {
            char bytes[READ_SIZE];
            if (watched[i].revents != 0 && read(watched[i].fd, bytes, sizeof bytes) == 0) {
                fd_close(&watched[i].fd);
                open--;
            }
        }
    }
}
