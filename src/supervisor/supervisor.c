#include "supervisor/supervisor.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/file.h"
#include "host/clock.h"
#include "job/summary.h"
#include "supervisor/deliverer.h"
#include "supervisor/report.h"

enum { CONDITION_SAYS_SKIP = 1 };

sigset_t supervisor_signals(void) {
    static const int SIGNALS[] = {SIGCHLD, SIGTERM, SIGINT, SIGHUP};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++) {
        sigaddset(&set, SIGNALS[i]);
    }
    return set;
}

/* Makes the daemon's last commit outlast a power cut. Done here, the wait for the disk holds up
 * only this run. If it fails the job still runs, and the daemon tells of the disk's trouble. */
static void sync_state(const RunSpec *spec) {
    AUTO_CLOSE int fd = open(spec->sync_path, O_RDONLY | O_CLOEXEC);
    if (fd >= 0) {
        fdatasync(fd);
    }
}

static RunResult result_of(const StepOutcome *outcome) {
    if (outcome->end == STEP_TIMED_OUT || outcome->end == STEP_STOPPED) {
        return outcome->end == STEP_TIMED_OUT ? RESULT_TIMEOUT : RESULT_KILLED;
    }
    if (outcome->end == STEP_SKIPPED) {
        return RESULT_SKIPPED;
    }
    return outcome->exit_code == 0 ? RESULT_OK : RESULT_FAILED;
}

static void conclude(Watch *watch, const StepOutcome *outcome, bool in_condition, Buffer *reason) {
    Record *record = &watch->uplink.spec.record;
    record->result = result_of(outcome);
    record->exit_code = outcome->exit_code;
    record->signal = outcome->signal != 0 ? outcome->signal : RECORD_UNKNOWN;
    step_explain(reason, watch, outcome, watch->uplink.spec.settings.timeout);
    if (in_condition && reason->length > 0) {
        buffer_add(reason, ", in the condition");
    } else if (in_condition && outcome->exit_code == CONDITION_SAYS_SKIP) {
        record->result = RESULT_SKIPPED;
        buffer_add(reason, "the condition said no (exit code 1)");
    } else if (in_condition) {
        buffer_printf(reason, "the condition failed with exit code %d", outcome->exit_code);
    }
    record->reason = reason->length > 0 ? reason->data : NULL;
    if (watch->notes.length > 0) {
        Buffer noted = {0};
        summary_add_noted_reason(&noted, record, watch->notes.data);
        buffer_free(reason);
        *reason = noted;
        record->reason = reason->data;
    }
}

/* The lookup, the condition and the command, for as long as each succeeds. */
static StepOutcome run_steps(Watch *watch, Elapsed deadline, bool *in_condition) {
    const RunSpec *spec = &watch->uplink.spec;
    ChildPlan plan = {.spec = spec,
                      .identity = &watch->identity,
                      .role = CHILD_CONDITION,
                      .command = spec->settings.condition};
    StepOutcome outcome = step_find_identity(watch, plan.role, deadline);
    if (result_of(&outcome) == RESULT_OK && plan.command != NULL) {
        outcome = step_run(watch, &plan, deadline);
        *in_condition = result_of(&outcome) != RESULT_OK && outcome.end != STEP_NOT_STARTED &&
                        outcome.end != STEP_SKIPPED;
    }
    if (result_of(&outcome) != RESULT_OK) {
        return outcome;
    }
    AUTO_BUFFER input = {0};
    if (spec->settings.input != NULL) {
        buffer_printf(&input, "%s\n", spec->settings.input);
        plan.input = &input;
    }
    plan.role = CHILD_COMMAND;
    plan.command = spec->command;
    return step_run(watch, &plan, deadline);
}

static void run_job(Watch *watch, Buffer *reason) {
    RunSpec *spec = &watch->uplink.spec;
    Record *record = &spec->record;
    const Now start = clock_now();
    record->started = MAX(record->started, start.wall); /* the clock may just have stepped back */
    record->lateness = MAX(record->started - spec->due, 0);
    const Usec timeout = spec->settings.timeout;
    const Elapsed deadline = {timeout == USEC_INFINITY ? timeout
                                                       : start.elapsed.since_boot + timeout};

    bool in_condition = false;
    const StepOutcome outcome = run_steps(watch, deadline, &in_condition);
    conclude(watch, &outcome, in_condition, reason);
    record->finished = outcome.ended.wall;
    record->duration = outcome.ended.elapsed.since_boot - start.elapsed.since_boot;
    record->cpu = watch->cpu;
    record->peak_memory = watch->peak_memory;
    record->output_bytes = (int64_t)watch->uplink.capture.total;
}

static void send_failure(Uplink *uplink, const char *reason) {
    Record *record = &uplink->spec.record;
    record->result = RESULT_FAILED;
    record->reason = reason;
    record->exit_code = EXIT_CANNOT_START;
    record->finished = clock_now().wall;
    uplink_send_result(uplink, &(Buffer){0});
}

void supervisor_refuse(int socket, const char *reason) {
    CLEANUP(uplink_free) Uplink uplink;
    if (uplink_open(&uplink, socket)) {
        send_failure(&uplink, reason);
    }
}

/* Without it there is no result either, as a daemon may have given the run to someone else. */
static bool take_ticket(Uplink *uplink) {
    const char *path = uplink->spec.ticket_path;
    if (path == NULL || unlink(path) == 0) {
        return true;
    }
    uplink_add_note(uplink, "not started: cannot remove %s: %s", path, strerror(errno));
    channel_send(&uplink->channel);
    return false;
}

static void supervise(Watch *watch) {
    AUTO_BUFFER reason = {0};
    AUTO_BUFFER kept = {0};
    const RunSpec *spec = &watch->uplink.spec;
    if (spec->record.result == RESULT_NONE) {
        sync_state(spec);
        if (!take_ticket(&watch->uplink)) {
            return;
        }
        run_job(watch, &reason);
        capture_render(&watch->uplink.capture, &kept);
        uplink_send_result(&watch->uplink, &kept);
    } else {
        buffer_append(&kept, spec->output, spec->output_length);
    }
    report_result(watch, &kept);
    watch_until_done(watch);
    if (watch->uplink.taken) {
        sync_state(spec);
    }
}

/* Signals that came while it was idle were not meant for this run. */
static void forget_signals(int signals) {
    struct signalfd_siginfo stale[4];
    while (read(signals, stale, sizeof stale) > 0) {
    }
}

bool supervisor_run(int socket) {
    prctl(PR_SET_NAME, "polycron-run");
    const sigset_t signals = supervisor_signals();
    AUTO_CLOSE int signal_fd = signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
    if (signal_fd < 0 || signal(SIGCHLD, SIG_DFL) == SIG_ERR ||
        prctl(PR_SET_CHILD_SUBREAPER, 1) < 0) {
        Error error;
        error_errno(&error, "cannot set up the run's supervisor");
        supervisor_refuse(socket, error.message);
        return false;
    }
    forget_signals(signal_fd);
    Watch watch = {.signals = signal_fd};
    if (uplink_open(&watch.uplink, socket)) {
        (watch.uplink.spec.delivery.kind != DELIVERY_NONE ? deliverer_run : supervise)(&watch);
    }
    /* Leftovers would pass for the next run's, and much output leaves the heap large. */
    const bool fit = !watch.has_children && watch.left_open_count == 0 &&
                     watch.outside_signal == 0 && watch.lookup != LOOKUP_HANGS &&
                     watch.uplink.capture.total < MIB;
    identity_free(&watch.identity);
    buffer_free(&watch.notes);
    uplink_free(&watch.uplink);
    if (watch.left_open_count > 0) {
        watch_leftovers(&watch);
    }
    return fit;
}
