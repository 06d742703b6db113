#include "supervisor/supervisor.h"

#include <errno.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "protocol/fd_passing.h"
#include "supervisor/attempt.h"
#include "supervisor/deliverer.h"
#include "supervisor/report.h"

/* What was done for an earlier run, and need not be again for one that was recorded by then. */
typedef struct Groundwork {
    Elapsed began; /* what was committed before is on the disk */
    char *user;
    char *group;
    Identity identity; /* of those two, if it has a name */
} Groundwork;

sigset_t supervisor_signals(void) {
    static const int SIGNALS[] = {SIGCHLD, SIGTERM, SIGINT, SIGHUP};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++) {
        sigaddset(&set, SIGNALS[i]);
    }
    return set;
}

static void send_failure(DaemonConn *conn, const char *reason) {
    Record *record = &conn->spec.record;
    record->result = RESULT_FAILED;
    record->reason = reason;
    record->exit_code = EXIT_CANNOT_START;
    record->finished = clock_now().wall;
    daemon_conn_add_result(conn, &(Buffer){0});
    daemon_conn_flush(conn);
}

void supervisor_refuse(int socket, const char *reason) {
    CLEANUP(daemon_conn_free) DaemonConn conn;
    if (daemon_conn_open(&conn, socket) && !conn.spec.is_agenda) {
        send_failure(&conn, reason);
    }
}

/* Without it there is no result either, as a daemon may have given the run to someone else. */
static bool take_ticket(DaemonConn *conn) {
    const char *path = conn->spec.ticket_path;
    if (path == NULL || unlink(path) == 0) {
        return true;
    }
    daemon_conn_add_note(conn, "not started: cannot remove %s: %s", path, strerror(errno));
    daemon_conn_flush(conn);
    return false;
}

static void lay_groundwork(Supervisor *supervisor, Groundwork *last) {
    const RunSpec *spec = &supervisor->conn.spec;
    if (supervisor->conn.recorded.since_boot >= last->began.since_boot) {
        last->began = clock_elapsed();
        identity_free(&last->identity);
        daemon_conn_sync_state(&supervisor->conn);
    } else if (supervisor->lookup == LOOKUP_NOT_MADE && last->identity.name != NULL &&
               text_equal(last->user, spec->settings.user) &&
               text_equal(last->group, spec->settings.group) &&
               (spec->owner == 0 || spec->owner == last->identity.uid)) {
        supervisor->identity = last->identity;
        supervisor->lookup = LOOKUP_MADE;
        last->identity = (Identity){0};
    }
}

static void groundwork_free(Groundwork *groundwork) {
    free(groundwork->user);
    free(groundwork->group);
    identity_free(&groundwork->identity);
}

static void keep_groundwork(Supervisor *supervisor, Groundwork *last) {
    const RunSpec *spec = &supervisor->conn.spec;
    groundwork_free(last);
    *last = (Groundwork){.began = last->began,
                         .user = text_copy(spec->settings.user),
                         .group = text_copy(spec->settings.group)};
    if (supervisor->lookup == LOOKUP_MADE) {
        last->identity = supervisor->identity;
        supervisor->identity = (Identity){0};
    }
}

/* Leftovers would pass for the next run's, and much output leaves the heap large. */
static bool is_fit_for_more(const Supervisor *supervisor) {
    return !supervisor->has_children && supervisor->left_open_count == 0 &&
           supervisor->outside_signal == 0 && supervisor->lookup != LOOKUP_HANGS &&
           supervisor->conn.capture.total < MIB;
}

static void supervise(Supervisor *supervisor, Groundwork *last) {
    AUTO_BUFFER reason = {0};
    AUTO_BUFFER kept = {0};
    const RunSpec *spec = &supervisor->conn.spec;
    if (spec->record.result == RESULT_NONE) {
        lay_groundwork(supervisor, last);
        if (!take_ticket(&supervisor->conn)) {
            return;
        }
        clock_await(spec->record.started, HEAD_START);
        attempt_run(supervisor, &reason);
        capture_render(&supervisor->conn.capture, &kept);
        daemon_conn_add_result(&supervisor->conn, &kept);
    } else {
        daemon_conn_sync_state(&supervisor->conn); /* it may be the last of a burst */
        buffer_append(&kept, spec->output, spec->output_length);
    }
    report_result(supervisor, &kept);
    if (is_fit_for_more(supervisor)) {
        daemon_conn_add_offer(&supervisor->conn);
    }
    watch_until_done(supervisor);
    keep_groundwork(supervisor, last);
}

/* Signals that came while it was idle were not meant for this run. */
static void forget_signals(int signals) {
    struct signalfd_siginfo stale[4];
    while (read(signals, stale, sizeof stale) > 0) {
    }
}

/* Gets ready for the job, says so, and waits for its run. Returns whether one has come. */
static bool stand_by(Supervisor *supervisor) {
    const Channel *daemon = &supervisor->conn.channel;
    int run_socket = -1;
    prctl(PR_SET_NAME, "polycron-ready");
    if (!attempt_prepare(supervisor) || send(daemon->fd, "", 1, MSG_NOSIGNAL) != 1 ||
        !fd_receive(daemon->fd, 0, &run_socket) || run_socket < 0) {
        return false;
    }
    prctl(PR_SET_NAME, "polycron-run");
    daemon_conn_free(&supervisor->conn);
    return daemon_conn_open(&supervisor->conn, run_socket);
}

static void supervisor_forget_run(Supervisor *supervisor) {
    attempt_discard(supervisor);
    identity_free(&supervisor->identity);
    buffer_free(&supervisor->notes);
}

/* In a burst the daemon answers a result with the next run. Returns whether it has. */
static bool go_on(Supervisor *supervisor) {
    if (!supervisor->conn.has_next || !is_fit_for_more(supervisor)) {
        return false;
    }
    supervisor_forget_run(supervisor);
    *supervisor = (Supervisor){.conn = supervisor->conn, .signals = supervisor->signals};
    return daemon_conn_go_on(&supervisor->conn);
}

/* Returns whether this process is fit for another socket. */
static bool serve_one(int socket, Groundwork *last) {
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
    Supervisor supervisor = {.signals = signal_fd};
    const RunSpec *spec = &supervisor.conn.spec;
    const bool has_work =
        daemon_conn_open(&supervisor.conn, socket) && (!spec->is_agenda || stand_by(&supervisor));
    if (has_work && spec->delivery.kind != DELIVERY_NONE) {
        deliverer_run(&supervisor);
    } else if (has_work) {
        do {
            supervise(&supervisor, last);
        } while (go_on(&supervisor));
    }
    const bool fit = is_fit_for_more(&supervisor);
    supervisor_forget_run(&supervisor);
    daemon_conn_free(&supervisor.conn);
    if (supervisor.left_open_count > 0) {
        watch_leftovers(&supervisor);
    }
    return fit;
}

void supervisor_serve(int socket, int (*wait_for_run)(int queue), int queue) {
    CLEANUP(groundwork_free) Groundwork last = {0};
    while (socket >= 0 && serve_one(socket, &last)) {
        socket = wait_for_run(queue);
    }
}
