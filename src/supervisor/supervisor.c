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

static void send_failure(Uplink *uplink, const char *reason) {
    Record *record = &uplink->spec.record;
    record->result = RESULT_FAILED;
    record->reason = reason;
    record->exit_code = EXIT_CANNOT_START;
    record->finished = clock_now().wall;
    uplink_add_result(uplink, &(Buffer){0});
    uplink_flush(uplink);
}

void supervisor_refuse(int socket, const char *reason) {
    CLEANUP(uplink_free) Uplink uplink;
    if (uplink_open(&uplink, socket) && !uplink.spec.is_forecast) {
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
    uplink_flush(uplink);
    return false;
}

static void lay_groundwork(Watch *watch, Groundwork *last) {
    const RunSpec *spec = &watch->uplink.spec;
    if (watch->uplink.recorded.since_boot >= last->began.since_boot) {
        last->began = clock_elapsed();
        identity_free(&last->identity);
        uplink_sync_state(&watch->uplink);
    } else if (watch->lookup == LOOKUP_NOT_MADE && last->identity.name != NULL &&
               text_equal(last->user, spec->settings.user) &&
               text_equal(last->group, spec->settings.group) &&
               (spec->owner == 0 || spec->owner == last->identity.uid)) {
        watch->identity = last->identity;
        watch->lookup = LOOKUP_MADE;
        last->identity = (Identity){0};
    }
}

static void groundwork_free(Groundwork *groundwork) {
    free(groundwork->user);
    free(groundwork->group);
    identity_free(&groundwork->identity);
}

static void keep_groundwork(Watch *watch, Groundwork *last) {
    const RunSpec *spec = &watch->uplink.spec;
    groundwork_free(last);
    *last = (Groundwork){.began = last->began,
                         .user = text_copy(spec->settings.user),
                         .group = text_copy(spec->settings.group)};
    if (watch->lookup == LOOKUP_MADE) {
        last->identity = watch->identity;
        watch->identity = (Identity){0};
    }
}

/* Leftovers would pass for the next run's, and much output leaves the heap large. */
static bool is_fit_for_more(const Watch *watch) {
    return !watch->has_children && watch->left_open_count == 0 && watch->outside_signal == 0 &&
           watch->lookup != LOOKUP_HANGS && watch->uplink.capture.total < MIB;
}

static void supervise(Watch *watch, Groundwork *last) {
    AUTO_BUFFER reason = {0};
    AUTO_BUFFER kept = {0};
    const RunSpec *spec = &watch->uplink.spec;
    if (spec->record.result == RESULT_NONE) {
        lay_groundwork(watch, last);
        if (!take_ticket(&watch->uplink)) {
            return;
        }
        clock_await(spec->record.started, HEAD_START);
        attempt_run(watch, &reason);
        capture_render(&watch->uplink.capture, &kept);
        uplink_add_result(&watch->uplink, &kept);
    } else {
        uplink_sync_state(&watch->uplink); /* it may be the last of a burst */
        buffer_append(&kept, spec->output, spec->output_length);
    }
    report_result(watch, &kept);
    if (is_fit_for_more(watch)) {
        uplink_add_offer(&watch->uplink);
    }
    watch_until_done(watch);
    keep_groundwork(watch, last);
}

/* Signals that came while it was idle were not meant for this run. */
static void forget_signals(int signals) {
    struct signalfd_siginfo stale[4];
    while (read(signals, stale, sizeof stale) > 0) {
    }
}

/* Gets ready for the job, says so, and waits for its run. Returns whether one has come. */
static bool stand_by(Watch *watch) {
    const Channel *daemon = &watch->uplink.channel;
    int run_socket = -1;
    prctl(PR_SET_NAME, "polycron-ready");
    if (!attempt_prepare(watch) || send(daemon->fd, "", 1, MSG_NOSIGNAL) != 1 ||
        !parcel_receive(daemon->fd, 0, &run_socket) || run_socket < 0) {
        return false;
    }
    prctl(PR_SET_NAME, "polycron-run");
    uplink_free(&watch->uplink);
    return uplink_open(&watch->uplink, run_socket);
}

static void watch_forget_run(Watch *watch) {
    attempt_discard(watch);
    identity_free(&watch->identity);
    buffer_free(&watch->notes);
}

/* In a burst the daemon answers a result with the next run. Returns whether it has. */
static bool go_on(Watch *watch) {
    if (!watch->uplink.has_next || !is_fit_for_more(watch)) {
        return false;
    }
    watch_forget_run(watch);
    *watch = (Watch){.uplink = watch->uplink, .signals = watch->signals};
    return uplink_go_on(&watch->uplink);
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
    Watch watch = {.signals = signal_fd};
    const RunSpec *spec = &watch.uplink.spec;
    const bool has_work =
        uplink_open(&watch.uplink, socket) && (!spec->is_forecast || stand_by(&watch));
    if (has_work && spec->delivery.kind != DELIVERY_NONE) {
        deliverer_run(&watch);
    } else if (has_work) {
        do {
            supervise(&watch, last);
        } while (go_on(&watch));
    }
    const bool fit = is_fit_for_more(&watch);
    watch_forget_run(&watch);
    uplink_free(&watch.uplink);
    if (watch.left_open_count > 0) {
        watch_leftovers(&watch);
    }
    return fit;
}

void supervisor_serve(int socket, int (*wait_for_run)(int queue), int queue) {
    CLEANUP(groundwork_free) Groundwork last = {0};
    while (socket >= 0 && serve_one(socket, &last)) {
        socket = wait_for_run(queue);
    }
}
