#include "supervisor/supervisor.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/file.h"
#include "host/clock.h"
#include "supervisor/mail.h"
#include "supervisor/step.h"
#include "time/timespan.h"

#define HOOK_TIMEOUT USEC_PER_MINUTE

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

/* Appends what went wrong, unless a plain exit code says it all. */
static void explain(Buffer *out, const Watch *watch, const StepOutcome *outcome, Usec timeout) {
    if (outcome->end == STEP_NOT_STARTED) {
        buffer_add(out, outcome->trouble.message);
    } else if (outcome->end == STEP_TIMED_OUT) {
        buffer_add(out, "still running after ");
        timespan_format(out, timeout, 1);
    } else if (outcome->end == STEP_STOPPED && watch->outside_signal == 0) {
        buffer_add(out, watch->uplink.stop_reason);
    } else if (outcome->end == STEP_STOPPED) {
        buffer_printf(out, "cut off by signal %d to its supervisor, as at a shutdown",
                      watch->outside_signal);
    } else if (outcome->signal != 0) {
        buffer_printf(out, "ended by signal %d (%s)", outcome->signal, strsignal(outcome->signal));
    }
    if (outcome->survivors) {
        buffer_add(out, "; some of its processes could not be killed");
    }
}

static RunResult result_of(const StepOutcome *outcome) {
    if (outcome->end == STEP_TIMED_OUT || outcome->end == STEP_STOPPED) {
        return outcome->end == STEP_TIMED_OUT ? RESULT_TIMEOUT : RESULT_KILLED;
    }
    return outcome->exit_code == 0 ? RESULT_OK : RESULT_FAILED;
}

static void conclude(Watch *watch, const StepOutcome *outcome, bool in_condition, Buffer *reason) {
    Record *record = &watch->uplink.spec.record;
    record->result = result_of(outcome);
    record->exit_code = outcome->exit_code;
    record->signal = outcome->signal != 0 ? outcome->signal : RECORD_UNKNOWN;
    explain(reason, watch, outcome, watch->uplink.spec.settings.timeout);
    if (in_condition && reason->length > 0) {
        buffer_add(reason, ", in the condition");
    } else if (in_condition && outcome->exit_code == CONDITION_SAYS_SKIP) {
        record->result = RESULT_SKIPPED;
        buffer_add(reason, "the condition said no (exit code 1)");
    } else if (in_condition) {
        buffer_printf(reason, "the condition failed with exit code %d", outcome->exit_code);
    }
    record->reason = reason->length > 0 ? reason->data : NULL;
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

    ChildPlan plan = {.spec = spec, .record = record, .command = spec->settings.condition};
    StepOutcome outcome =
        plan.command != NULL ? step_run(watch, &plan, deadline) : (StepOutcome){0};
    const bool held_back = result_of(&outcome) != RESULT_OK;
    if (!held_back) {
        plan.command = spec->command;
        outcome = step_run(watch, &plan, deadline);
    }
    conclude(watch, &outcome, held_back && outcome.end != STEP_NOT_STARTED, reason);

    const Now end = clock_now();
    record->finished = end.wall;
    record->duration = end.elapsed.since_boot - start.elapsed.since_boot;
    record->cpu = watch->cpu;
    record->peak_memory = watch->peak_memory;
    record->output_bytes = (int64_t)watch->uplink.capture.total;
}

/* A NULL command is the mailer. */
static void run_hook(Watch *watch, const char *name, const char *command, const Buffer *input) {
    const RunSpec *spec = &watch->uplink.spec;
    const ChildPlan plan = {spec, &spec->record, command, input};
    const StepOutcome outcome =
        step_run(watch, &plan, (Elapsed){clock_elapsed().since_boot + HOOK_TIMEOUT});
    if (result_of(&outcome) != RESULT_OK) {
        AUTO_BUFFER why = {0};
        explain(&why, watch, &outcome, HOOK_TIMEOUT);
        if (why.length == 0) {
            buffer_printf(&why, "exit code %d", outcome.exit_code);
        }
        uplink_add_note(&watch->uplink, "%s failed: %s", name, why.data);
    }
}

static void run_hooks(Watch *watch, const Buffer *kept) {
    const RunSpec *spec = &watch->uplink.spec;
    const JobSettings *settings = &spec->settings;
    const bool failed = result_is_failure(spec->record.result);
    if (failed && !spec->last_attempt) {
        return;
    }
    if (failed && settings->on_failure != NULL) {
        run_hook(watch, "on-failure", settings->on_failure, kept);
    } else if (spec->record.result == RESULT_OK && settings->on_success != NULL) {
        run_hook(watch, "on-success", settings->on_success, kept);
    }
    if (mail_is_wanted(settings, &spec->record)) {
        AUTO_BUFFER message = {0};
        mail_compose(&message, settings->mail_to, &spec->record, kept);
        run_hook(watch, "sendmail", NULL, &message);
    }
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
    run_hooks(watch, &kept);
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
        supervise(&watch);
    }
    /* Leftovers would pass for the next run's, and much output leaves the heap large. */
    const bool fit = !watch.has_children && watch.left_open_count == 0 &&
                     watch.outside_signal == 0 && watch.uplink.capture.total < MIB;
    uplink_free(&watch.uplink);
    if (watch.left_open_count > 0) {
        watch_leftovers(&watch);
    }
    return fit;
}
