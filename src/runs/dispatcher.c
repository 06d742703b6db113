/* Starts runs: each gets a socket, which the launcher hands to a new supervisor. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "control/follow.h"
#include "engine/heartbeat.h"
#include "log/narrator.h"
#include "runs/tracker.h"
#include "supervisor/launcher.h"
#include "supervisor/spec.h"

enum { FURTHEST_BACK = 1000, HOOKS_WITHOUT_A_SLOT = 64 };

static void on_launcher_has_room(UNUSED int fd, UNUSED short what, void *context) {
    Runs *runs = context;
    runs->backed_up = false;
    heartbeat_wake(runs->daemon->loop);
}

static void drop_launcher(Runs *runs) {
    event_dispose(runs->launcher_has_room);
    runs->launcher_has_room = NULL;
    fd_close(&runs->launcher);
}

static bool start_launcher(Runs *runs, Error *error) {
    drop_launcher(runs);
    runs->launcher = launcher_spawn(runs->job_descriptors, error);
    if (runs->launcher >= 0) {
        runs->launcher_has_room =
            daemon_event(runs->daemon, runs->launcher, EV_WRITE, on_launcher_has_room, runs);
    }
    return runs->launcher >= 0;
}

static void open_directory(Runs *runs) {
    mkdir(runs->directory, 0700);
    int fd = open(runs->directory, O_PATH | O_DIRECTORY | O_CLOEXEC | O_NOFOLLOW);
    if (fd >= 0) {
        fd_close(&runs->directory_fd);
        runs->directory_fd = fd;
    }
}

Runs *runs_new(Daemon *daemon, rlim_t job_descriptors) {
    Runs *runs = NEW(Runs);
    *runs = (Runs){.daemon = daemon,
                   .directory = text_format("%s/runs", daemon->config->state),
                   .directory_fd = -1,
                   .job_descriptors = job_descriptors,
                   .launcher = -1};
    TAILQ_INIT(&runs->all);
    TAILQ_INIT(&runs->todo);
    open_directory(runs);
    Error error;
    if (!start_launcher(runs, &error)) {
        say(daemon, LEVEL_ERROR, LOGGED_DAEMON, "%s", error.message);
    }
    return runs;
}

void runs_free(Runs *runs) {
    if (runs == NULL) {
        return;
    }
    for (Link *link = TAILQ_FIRST(&runs->all), *next; link != NULL; link = next) {
        next = TAILQ_NEXT(link, in_all);
        link_free(link);
    }
    drop_launcher(runs);
    fd_close(&runs->directory_fd);
    free(runs->directory);
    free(runs);
}

/* Completes the spec, and has the link launched after the next commit. */
static void send_spec(Link *link, const Job *job, RunSpec spec) {
    const Daemon *daemon = link->runs->daemon;
    AUTO_FREE char *result_path = link_path(link, RESULT_SUFFIX);
    spec.record = *link->record;
    spec.settings = *job->settings;
    spec.command = job_command(job);
    spec.sendmail = daemon->config->sendmail;
    spec.sync_path = store_sync_path(daemon->store);
    spec.result_path = result_path;
    spec.output_limit = daemon->config->output_limit;
    spec_add_frame(&link->channel.outbox, &spec);
    link->ours = true;
    link_add_todo(link);
}

static void send_run(Link *link, const char *ticket_path) {
    const Run *run = link->run;
    send_spec(
        link, run->entry->job,
        (RunSpec){.ticket_path = ticket_path, .due = run->due, .last_attempt = run->last_attempt});
}

void runs_on_start(void *context, Run *run) {
    Daemon *daemon = context;
    store_save_record(daemon->store, run->record, NULL);
    Link *link = link_new(daemon->runs, run->record->id, run);
    AUTO_FREE char *ticket = link_path(link, TICKET_SUFFIX);
    link->trusts_ticket = mknod(ticket, S_IFREG | 0600, 0) == 0 || errno == EEXIST;
    send_run(link, link->trusts_ticket ? ticket : NULL);
}

bool runs_launch_again(Link *link) {
    Daemon *daemon = link->runs->daemon;
    AUTO_FREE char *ticket = link_path(link, TICKET_SUFFIX);
    if (access(ticket, F_OK) < 0 || heartbeat_is_stopping(daemon->loop) ||
        !planner_may_begin_late(link->run, clock_now())) {
        return false;
    }
    static const char NEWS[] = "it never reached a supervisor, and is launched again";
    say_of_run(daemon, LEVEL_NOTICE, LOGGED_DAEMON, link->record, NEWS, strlen(NEWS));
    link_remove_file(link, SOCKET_SUFFIX);
    link->state = LINK_NEW;
    link->trusts_ticket = false; /* or a supervisor that always dies would be tried forever */
    send_run(link, ticket);
    return true;
}

void runs_start_hooks(Runs *runs, const Record *failed, const Buffer *output) {
    const Job *job = catalog_find(runs->daemon->catalog, failed->job);
    /* The output is only for the user that it came from. */
    if (job == NULL || !job_is_usable(job) || !text_equal(job->settings->user, failed->user) ||
        (job->settings->on_failure == NULL && job->settings->mail_to == NULL)) {
        return;
    }
    Link *link = link_new(runs, 0, NULL);
    link->record = record_copy(failed);
    link->hooks_only = true;
    send_spec(
        link, job,
        (RunSpec){.last_attempt = true, .output = output->data, .output_length = output->length});
}

/* The attempt before a cancelled retry turns out to have been the last. */
static void report_last_attempt(Runs *runs, const Record *cancelled) {
    Store *store = runs->daemon->store;
    HistoryQuery query = {.job = cancelled->job};
    for (size_t looked = 0; looked < FURTHEST_BACK; looked++) {
        AUTO_FREE Record *record = store_next(store, &query);
        if (record == NULL) {
            return;
        }
        if (record->scheduled == cancelled->scheduled && result_is_failure(record->result)) {
            AUTO_BUFFER output = {0};
            store_get_output(store, record->id, &output);
            runs_start_hooks(runs, record, &output);
            return;
        }
    }
}

void runs_on_stop(UNUSED void *context, Run *run, const char *reason) {
    link_send(run->holder, FRAME_STOP, reason);
}

void runs_on_record(void *context, const Record *record) {
    Daemon *daemon = context;
    if (record->attempt > 1) {
        report_last_attempt(daemon->runs, record);
    }
    store_save_record(daemon->store, record, NULL);
    say_finished(daemon, record, false);
}

void runs_peek(const Run *run) {
    link_send(run->holder, FRAME_PEEK, "");
}

/* The daemon makes the run's listening socket itself, so that from the moment the run can begin,
 * a later daemon can find it. */
static int connect_by_name(Link *link) {
    link->far_end = link_socket(link, true);
    if (link->far_end < 0 && errno == ENOENT) {
        open_directory(link->runs);
        link->far_end = link_socket(link, true);
    }
    const int fd = link->far_end >= 0 ? link_socket(link, false) : -1;
    if (fd < 0) {
        fd_close(&link->far_end);
    }
    return fd;
}

static bool connect_link(Link *link, Error *error) {
    Runs *runs = link->runs;
    int pair[2] = {link->hooks_only ? -1 : connect_by_name(link), -1};
    if (pair[0] >= 0) {
        runs->told_of_no_socket = false;
    } else {
        const int cause = errno;
        if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0) {
            return error_errno(error, "cannot make the run's socket");
        }
        link->far_end = pair[1];
        if (!runs->told_of_no_socket && !link->hooks_only) {
            say(runs->daemon, LEVEL_ERROR, LOGGED_STATE,
                "cannot make sockets in %s: %s. Jobs run, but a restart would lose sight of them",
                runs->directory, strerror(cause));
            runs->told_of_no_socket = true;
        }
    }
    if (!link->hooks_only && follow_is_waited_for(runs->daemon->server, link->record)) {
        link_pass_on_everything(link);
    }
    link_open(link, pair[0]);
    return true;
}

/* True also when the launcher has no room just now. */
static bool hand_over(Link *link, Error *error) {
    Runs *runs = link->runs;
    bool sent = runs->launcher >= 0 && launcher_send(runs->launcher, link->far_end);
    if (!sent && (runs->launcher < 0 || errno == EPIPE || errno == ECONNRESET)) {
        say(runs->daemon, LEVEL_WARNING, LOGGED_DAEMON, "the launcher is gone; starting another");
        if (!start_launcher(runs, error)) {
            return false;
        }
        sent = launcher_send(runs->launcher, link->far_end);
    }
    if (sent) {
        fd_close(&link->far_end);
        if (!link->hooks_only) {
            say_started(runs->daemon, link->record);
        }
    } else if (errno == EAGAIN) {
        runs->backed_up = true;
        event_add(runs->launcher_has_room, NULL);
    }
    return sent || runs->backed_up || error_errno(error, "cannot reach the launcher");
}

static void retire(Link *link) {
    link_remove_file(link, SOCKET_SUFFIX);
    if (store_error(link->runs->daemon->store) == NULL) {
        link_remove_file(link, RESULT_SUFFIX);
    }
    link_free(link);
}

static bool needs_launch(const Link *link) {
    return link->state == LINK_NEW || link->far_end >= 0;
}

static void launch(Link *link) {
    Error error;
    if ((link->state == LINK_NEW && !connect_link(link, &error)) || !hand_over(link, &error)) {
        if (link->hooks_only) {
            say_of_run(link->runs->daemon, LEVEL_ERROR, LOGGED_HOOK, link->record, error.message,
                       strlen(error.message));
        } else {
            link_give_up(link, RESULT_FAILED, error.message);
        }
        link_close(link);
    }
}

bool runs_after_commit(Runs *runs) {
    /* What gets added on the way waits for the next commit. */
    Links todo = TAILQ_HEAD_INITIALIZER(todo);
    TAILQ_CONCAT(&todo, &runs->todo, in_todo);
    bool launched = false;
    for (Link *link = TAILQ_FIRST(&todo), *next; link != NULL; link = next) {
        next = TAILQ_NEXT(link, in_todo);
        link->has_todo = false;
        if (link->state == LINK_CLOSED) {
            retire(link);
        } else if (needs_launch(link)) {
            if (!runs->backed_up) {
                launch(link);
                launched = true;
            }
            if (needs_launch(link)) {
                link_add_todo(link);
            }
        } else if (link->owes_receipt) {
            link->owes_receipt = false;
            link_send(link, FRAME_SAVED, "");
        }
    }
    return launched;
}

size_t runs_slot_count(const Runs *runs) {
    const Daemon *daemon = runs->daemon;
    const size_t hooks = runs->link_count - planner_run_count(daemon->planner);
    const size_t wanted = daemon->config->max_running;
    const size_t supervisors = MIN(wanted + HOOKS_WITHOUT_A_SLOT, daemon->budget.runs);
    return MIN(wanted, supervisors - MIN(hooks, supervisors));
}

bool runs_are_backed_up(const Runs *runs) {
    return runs->backed_up;
}

bool runs_are_handed_over(const Runs *runs) {
    const Link *link;
    TAILQ_FOREACH (link, &runs->all, in_all) {
        if (needs_launch(link) || link->channel.outbox.length > 0) {
            return false;
        }
    }
    return true;
}

bool runs_are_over(const Runs *runs) {
    return TAILQ_EMPTY(&runs->all);
}
