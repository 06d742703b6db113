#include "supervisor/supervisor.h"

#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "jobs/keys/pam_support.h"
#include "jobs/model/summary.h"
#include "supervisor/anacron.h"
#include "supervisor/delivery.h"
#include "supervisor/hooks.h"
#include "supervisor/rules.h"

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

static ChildRole first_role(const Supervisor *supervisor) {
    return supervisor->conn.job.settings.condition != NULL ? CHILD_CONDITION : CHILD_COMMAND;
}

/* The plan borrows the buffer. */
static ChildPlan plan_of(Supervisor *supervisor, ChildRole role, Buffer *input) {
    const JobSpec *job = &supervisor->conn.job;
    ChildPlan plan = {.job = job,
                      .identity = &supervisor->identity,
                      .role = role,
                      .command = role == CHILD_COMMAND ? job->command : job->settings.condition};
    if (role == CHILD_COMMAND && supervisor->marked_command.length > 0) {
        plan.command = supervisor->marked_command.data;
        plan.mark = &supervisor->skip_mark;
    }
    if (role == CHILD_COMMAND && job->settings.input != NULL) {
        buffer_printf(input, "%s\n", job->settings.input);
        plan.input = input;
    }
    return plan;
}

/* Looks up the user and makes the first process, for as long as the run is not released. What is
 * left then is done by the run's steps, under its timeout. */
static void prepare(Supervisor *supervisor) {
    step_begin_lookup(supervisor);
    if (supervisor->conn.state == SUPERVISOR_WAITING) {
        AUTO_BUFFER input = {0};
        const ChildPlan plan = plan_of(supervisor, first_role(supervisor), &input);
        prctl(PR_SET_NAME, "polycron-ready");
        /* A job with an expect-file may have to list files first. */
        step_prepare(supervisor, plan.job->settings.expect_file == NULL ? &plan : NULL);
    }
}

static RunResult result_of(const StepOutcome *outcome) {
    if (outcome->end == STEP_TIMED_OUT || outcome->end == STEP_STOPPED) {
        return outcome->end == STEP_TIMED_OUT ? RESULT_TIMEOUT : RESULT_KILLED;
    }
    if (outcome->end == STEP_SKIPPED) {
        return RESULT_SKIPPED;
    }
    if (outcome->end == STEP_PASSED || outcome->end == STEP_BROKE_RULE) {
        return outcome->end == STEP_PASSED ? RESULT_OK : RESULT_FAILED;
    }
    return outcome->exit_code == 0 ? RESULT_OK : RESULT_FAILED;
}

static void set_result(Supervisor *supervisor, const StepOutcome *outcome, bool in_condition,
                       Buffer *reason) {
    Record *record = &supervisor->conn.run.record;
    record->result = result_of(outcome);
    record->exit_code = outcome->exit_code;
    record->signal = outcome->signal != 0 ? outcome->signal : RECORD_UNKNOWN;
    step_explain(reason, supervisor, outcome, supervisor->conn.job.settings.timeout);
    if (in_condition && reason->length > 0) {
        buffer_add(reason, ", in the condition");
    } else if (in_condition && outcome->exit_code == CONDITION_SAYS_SKIP) {
        record->result = RESULT_SKIPPED;
        buffer_add(reason, "the condition was not met (exit code 1)");
    } else if (in_condition) {
        buffer_printf(reason, "the condition failed with exit code %d", outcome->exit_code);
    }
    record->reason = reason->length > 0 ? reason->data : NULL;
    if (supervisor->notes.length > 0) {
        Buffer noted = {0};
        summary_add_noted_reason(&noted, record, supervisor->notes.data);
        buffer_free(reason);
        *reason = noted;
        record->reason = reason->data;
    }
}

/* The lookup, the condition and the command, for as long as each succeeds. */
static StepOutcome run_steps(Supervisor *supervisor, Elapsed deadline, bool *in_condition) {
    StepOutcome outcome = step_find_identity(supervisor, first_role(supervisor), deadline);
    if (result_of(&outcome) == RESULT_OK && first_role(supervisor) == CHILD_CONDITION) {
        const ChildPlan condition = plan_of(supervisor, CHILD_CONDITION, NULL);
        outcome = step_run(supervisor, &condition, deadline);
        *in_condition = result_of(&outcome) != RESULT_OK && outcome.end != STEP_NOT_STARTED &&
                        outcome.end != STEP_SKIPPED;
    }
    if (result_of(&outcome) != RESULT_OK) {
        return outcome;
    }
    AUTO_BUFFER input = {0};
    const ChildPlan plan = plan_of(supervisor, CHILD_COMMAND, &input);
    return rules_run_command(supervisor, &plan, deadline);
}

/* Ends the run's record, which borrows its reason from the buffer. */
static void run_job(Supervisor *supervisor, Buffer *reason) {
    RunSpec *run = &supervisor->conn.run;
    Record *record = &run->record;
    const Now start = clock_now();
    record->started = MAX(record->started, start.wall); /* the clock may just have stepped back */
    record->lateness = MAX(record->started - run->due, 0);
    const Usec timeout = supervisor->conn.job.settings.timeout;
    const Elapsed deadline = {timeout == USEC_INFINITY ? timeout
                                                       : start.elapsed.since_boot + timeout};

    bool in_condition = false;
    AUTO_CLOSE int stamp = -1;
    StepOutcome outcome = {.end = STEP_SKIPPED, .ended = start, .exit_code = CONDITION_SAYS_SKIP};
    if (anacron_begin(&supervisor->conn, &stamp, &outcome.cause)) {
        outcome = run_steps(supervisor, deadline, &in_condition);
        if (supervisor->outside_signal == 0 && outcome.end != STEP_STOPPED) {
            anacron_write_stamp(&supervisor->conn, stamp);
        }
    }
    child_discard(&supervisor->prepared);
    set_result(supervisor, &outcome, in_condition, reason);
    record->finished = outcome.ended.wall;
    record->duration = outcome.ended.elapsed.since_boot - start.elapsed.since_boot;
    record->cpu = supervisor->cpu;
    record->peak_memory = supervisor->peak_memory;
    record->output_bytes = (int64_t)supervisor->conn.capture.total;
}

/* In a burst, one sync covers all the runs that had been committed before it began. */
static void sync_commit(Supervisor *supervisor) {
    if (supervisor->conn.committed.since_boot >= supervisor->last_sync.since_boot) {
        supervisor->last_sync = clock_elapsed();
        daemon_conn_sync_state(&supervisor->conn);
    }
}

/* Without the ticket it sends no result either, as a daemon may have given the run to another. */
static bool take_ticket(DaemonConn *conn) {
    const char *path = conn->run.ticket_path;
    if (path == NULL || unlink(path) == 0) {
        return true;
    }
    daemon_conn_add_note(conn, "not started: cannot remove %s: %s", path, strerror(errno));
    daemon_conn_flush(conn);
    return false;
}

/* Leftover processes would count as the next run's, and much output leaves the heap large. */
static bool can_be_reused(const Supervisor *supervisor) {
    return !supervisor->has_children && supervisor->left_open_count == 0 &&
           supervisor->outside_signal == 0 && supervisor->lookup == NULL &&
           supervisor->conn.capture.total < MIB;
}

static void carry_out_run(Supervisor *supervisor) {
    DaemonConn *conn = &supervisor->conn;
    sync_commit(supervisor);
    /* A supervisor that has been told to end leaves the ticket, and the run gets another. */
    if (step_is_signalled(supervisor) || !take_ticket(conn)) {
        return;
    }
    clock_await(conn->run.record.started, HEAD_START);

    AUTO_BUFFER reason = {0};
    AUTO_BUFFER kept = {0};
    run_job(supervisor, &reason);
    capture_render(&conn->capture, &kept);
    daemon_conn_add_result(conn, &kept);
    hooks_run(supervisor, &kept);
    if (can_be_reused(supervisor)) {
        daemon_conn_add_offer(conn);
    }
    step_hand_over_result(supervisor);
}

static void carry_out_hooks(Supervisor *supervisor) {
    sync_commit(supervisor);
    hooks_run(supervisor, &supervisor->conn.input);
    step_hand_over_result(supervisor);
}

/* Of a line whose scripts run as jobs of their own, the shell gets only the guard. */
static void rewrite_command(Supervisor *supervisor) {
    const JobSpec *job = &supervisor->conn.job;
    AUTO_FREE char *guard_alone = NULL;
    if (job->settings.run_parts != NULL) {
        guard_alone = text_format("%.*s%s :", (int)job->guard.length, job->command,
                                  job->guard.length == 0     ? ""
                                  : job->guard.skips_if_true ? " ||"
                                                             : " &&");
    }
    if (job->guard.length > 0) {
        skip_mark_insert(&supervisor->skip_mark, guard_alone != NULL ? guard_alone : job->command,
                         job->guard, &supervisor->marked_command);
    } else if (guard_alone != NULL) {
        buffer_add(&supervisor->marked_command, guard_alone);
    }
}

static void serve_request(Supervisor *supervisor) {
    DaemonConn *conn = &supervisor->conn;
    JobSettings *settings = &conn->job.settings;
    /* cron's service goes when its package is purged. */
    if (settings->like_cron && text_equal(settings->pam, CRON_PAM_SERVICE)) {
        settings->pam = pam_crontab_service();
    }
    rewrite_command(supervisor);
    if (conn->wants_preparing) {
        prepare(supervisor);
    }
    if (daemon_conn_await_release(conn)) {
        prctl(PR_SET_NAME, "polycron-run");
        if (conn->work == FRAME_RUN) {
            carry_out_run(supervisor);
        } else if (conn->work == FRAME_HOOKS) {
            carry_out_hooks(supervisor);
        } else {
            delivery_run(supervisor);
        }
    }
    child_discard(&supervisor->prepared);
    identity_free(&supervisor->identity);
    buffer_free(&supervisor->notes);
    buffer_free(&supervisor->marked_command);
}

/* Of the last run, it keeps only the connection and the time of its sync. */
static bool take_next_request(Supervisor *supervisor) {
    if (supervisor->conn.state != SUPERVISOR_REUSED || !can_be_reused(supervisor)) {
        return false;
    }
    *supervisor = (Supervisor){.conn = supervisor->conn,
                               .signals = supervisor->signals,
                               .last_sync = supervisor->last_sync};
    return daemon_conn_reopen(&supervisor->conn);
}

void supervisor_serve(int socket) {
    const sigset_t signals = supervisor_signals();
    AUTO_CLOSE int signal_fd = signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
    if (signal_fd < 0 || signal(SIGCHLD, SIG_DFL) == SIG_ERR ||
        prctl(PR_SET_CHILD_SUBREAPER, 1) < 0) {
        Error error;
        error_errno(&error, "cannot set up the run's supervisor");
        daemon_conn_refuse(socket, error.message);
        return;
    }
    Supervisor supervisor = {.signals = signal_fd};
    if (daemon_conn_open(&supervisor.conn, socket)) {
        do {
            serve_request(&supervisor);
        } while (take_next_request(&supervisor));
    }
    daemon_conn_free(&supervisor.conn);
    step_drain_leftovers(&supervisor);
}
