#include "runs/dispatcher.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/file.h"
#include "base/queue.h"
#include "base/text.h"
#include "host/clock.h"
#include "runs/standbys.h"
#include "runs/tracker.h"
#include "supervisor/child.h"
#include "supervisor/parcel.h"
#include "supervisor/spec.h"

enum { HOOKS_WITHOUT_A_SLOT = 64, MOST_RELAUNCHES = 3 };

/* One supervisor, from before its launch until it has gone. */
typedef struct Flight {
    TAILQ_ENTRY(Flight) in_all;
    TAILQ_ENTRY(Flight) in_todo;
    Dispatcher *dispatcher;
    Tracker *tracker;
    int64_t id;
    Run *run;     /* NULL when the run has ended, though its hooks may go on */
    int far_end;  /* the supervisor's socket, until the launcher has it */
    int standby;  /* the socket of a supervisor that is ready for it; or -1 */
    uid_t owner;  /* of a user's job; else 0 */
    Claim *share; /* of that user's runs, held while the hooks go on */
    const char *lost_reason;
    Buffer notes;   /* which came before the result */
    int relaunches; /* a dying launcher can swallow one, but a supervisor may always die */
    enum { FLIGHT_NEW, FLIGHT_OPEN, FLIGHT_CLOSED } state;
    bool ours;         /* launched by this daemon */
    bool hooks_only;   /* for a run that has ended */
    bool with_standby; /* which has its socket already */
    bool trusts_ticket;
    bool owes_receipt;
    bool has_todo;
} Flight;

typedef TAILQ_HEAD(Flights, Flight) Flights;

struct Dispatcher {
    DispatcherParts parts;
    const Config *config;
    Standbys *standbys;
    Flights all;
    Flights todo; /* after the next commit */
    size_t count;
    Instant latest_end;
    bool winding_down;
    bool told_of_no_socket;
};

static const DispatcherParts *parts_of(const Flight *flight) {
    return &flight->dispatcher->parts;
}

static void wake(void *flight) {
    parts_of(flight)->wake(parts_of(flight)->context);
}

static void add_todo(Flight *flight) {
    if (!flight->has_todo) {
        flight->has_todo = true;
        TAILQ_INSERT_TAIL(&flight->dispatcher->todo, flight, in_todo);
    }
}

static bool remove_file(const Flight *flight, RunFile file) {
    return run_file_remove(parts_of(flight)->files, flight->id, file);
}

static News news_of(const Flight *flight, NewsKind kind, Level level) {
    return (News){.kind = kind, .level = level, .record = tracker_record(flight->tracker)};
}

/* Completes the spec, and has the supervisor launched after the next commit. */
static void send_spec(Flight *flight, const Job *job, RunSpec spec) {
    const Config *config = flight->dispatcher->config;
    AUTO_FREE char *result_path = run_file_path(parts_of(flight)->files, flight->id, RUN_RESULT);
    spec.record = *tracker_record(flight->tracker);
    spec.settings = *job->settings;
    spec.command = job_command(job);
    spec.owner = flight->owner = origin_user(job_origin(job));
    spec.sendmail = config->sendmail;
    spec.sync_path = store_sync_path(parts_of(flight)->store);
    spec.result_path = result_path;
    spec.output_limit = config->output_limit;
    spec_add_frame(tracker_outbox(flight->tracker), &spec);
    flight->ours = true;
    add_todo(flight);
}

static void send_run(Flight *flight, const char *ticket_path) {
    const Run *run = flight->run;
    send_spec(
        flight, run->entry->job,
        (RunSpec){.ticket_path = ticket_path, .due = run->due, .last_attempt = run->last_attempt});
}

static void hold_share(Flight *flight) {
    if (flight->owner != 0) {
        flight->share = planner_hold_share(parts_of(flight)->planner, flight->owner);
    }
}

static void end_run(Flight *flight, const Record *record, const Buffer *output) {
    const DispatcherParts *parts = parts_of(flight);
    tracker_end_output(flight->tracker);
    store_save_record(parts->store, record, output);
    if (flight->notes.length > 0) {
        store_add_note(parts->store, record->id, flight->notes.data);
    }
    const bool hooks_left_out = result_is_failure(record->result) && !flight->run->last_attempt;
    hold_share(flight);
    const bool retry = planner_finish(parts->planner, flight->run, record, clock_now());
    flight->run = NULL;
    if (hooks_left_out && !retry) {
        dispatcher_start_hooks(flight->dispatcher, record, output);
    }
}

/* Ends a run that has no supervisor's result. */
static void give_up(Flight *flight, RunResult result, const char *reason) {
    Record record = *tracker_record(flight->tracker);
    record.result = result;
    record.reason = reason;
    record.started = result == RESULT_MISSED ? INSTANT_NONE : record.started;
    record.finished = clock_now().wall;
    record.exit_code = result == RESULT_FAILED ? EXIT_CANNOT_START : RECORD_UNKNOWN;
    end_run(flight, &record, &(Buffer){0});
}

/* False if the run's ticket was taken, or the run is no longer wanted. */
static bool launch_again(Flight *flight) {
    AUTO_FREE char *ticket = run_file_path(parts_of(flight)->files, flight->id, RUN_TICKET);
    if (access(ticket, F_OK) < 0 || flight->dispatcher->winding_down ||
        !planner_may_begin_late(flight->run, clock_now())) {
        return false;
    }
    news_printf(parts_of(flight)->news, news_of(flight, NEWS_DAEMON, LEVEL_NOTICE),
                "it never reached a supervisor, and is launched again");
    remove_file(flight, RUN_SOCKET);
    flight->state = FLIGHT_NEW;
    flight->trusts_ticket = ++flight->relaunches < MOST_RELAUNCHES;
    send_run(flight, ticket);
    return true;
}

static void deal_with_no_result(Flight *flight) {
    if (flight->trusts_ticket && launch_again(flight)) {
        return;
    }
    if (remove_file(flight, RUN_TICKET) && flight->trusts_ticket) {
        give_up(flight, RESULT_MISSED,
                "the daemon or its launcher was ended just before the run could begin");
        return;
    }
    /* Unwatched, it would have no timeout and could be overlapped. */
    if (flight->ours && tracker_group(flight->tracker) > 1) {
        kill(-tracker_group(flight->tracker), SIGKILL);
    }
    give_up(flight, RESULT_LOST, flight->lost_reason);
}

/* The run has the result that its supervisor filed, never began, or is lost. */
static void on_gone(void *owner) {
    Flight *flight = owner;
    fd_close(&flight->far_end);
    flight->state = FLIGHT_CLOSED;
    AUTO_FREE char *path = run_file_path(parts_of(flight)->files, flight->id, RUN_RESULT);
    tracker_close(flight->tracker, path);
    if (flight->run != NULL) {
        deal_with_no_result(flight);
    } else {
        remove_file(flight, RUN_TICKET); /* at once: an id that was never stored is reused */
    }
    add_todo(flight);
    wake(flight);
}

/* The store did not list this run as going: it has ended, or the store has lost it. */
static void on_introduced(void *owner, const Record *record) {
    Flight *flight = owner;
    const DispatcherParts *parts = parts_of(flight);
    AUTO_FREE Record *stored = store_get(parts->store, flight->id);
    if (record->result != RESULT_NONE || (stored != NULL && stored->result != RESULT_NONE)) {
        tracker_end_output(flight->tracker);
        return;
    }
    const Job *job = catalog_find(parts->catalog, record->job);
    flight->run =
        planner_adopt(parts->planner, job != NULL ? job->holder : NULL, record, clock_now());
    flight->run->holder = flight;
    store_save_record(parts->store, record, NULL);
    wake(flight);
}

static void on_reported(void *owner, const Record *record, const Buffer *output) {
    Flight *flight = owner;
    if (flight->run != NULL && record != NULL) {
        flight->dispatcher->latest_end = MAX(flight->dispatcher->latest_end, record->finished);
        end_run(flight, record, output);
    }
    flight->owes_receipt = true;
    add_todo(flight);
    wake(flight);
}

static void on_noted(void *owner, const char *note) {
    Flight *flight = owner;
    if (flight->run != NULL) {
        buffer_printf(&flight->notes, "%s%s", flight->notes.length > 0 ? "; " : "", note);
    } else {
        store_add_note(parts_of(flight)->store, tracker_record(flight->tracker)->id, note);
        wake(flight);
    }
}

static Waiter waiter_of(const Flight *flight) {
    return parts_of(flight)->waiter_for(parts_of(flight)->context, tracker_record(flight->tracker));
}

static bool waiter_is_busy(void *flight) {
    return waiter_of(flight) == WAITER_BUSY;
}

static Flight *flight_new(Dispatcher *dispatcher, int64_t id, Run *run, const Record *record) {
    static const TrackerHooks HOOKS = {on_introduced, on_reported, on_noted,
                                       on_gone,       wake,        waiter_is_busy};
    Flight *flight = NEW(Flight);
    *flight = (Flight){.dispatcher = dispatcher,
                       .tracker = tracker_new(dispatcher->parts.loop, dispatcher->parts.news,
                                              record, &HOOKS, flight),
                       .id = id,
                       .run = run,
                       .far_end = -1,
                       .standby = -1,
                       .lost_reason = "its supervisor ended without a result"};
    if (run != NULL) {
        run->holder = flight;
    }
    TAILQ_INSERT_TAIL(&dispatcher->all, flight, in_all);
    dispatcher->count++;
    return flight;
}

static void flight_free(Flight *flight) {
    TAILQ_REMOVE(&flight->dispatcher->all, flight, in_all);
    flight->dispatcher->count--;
    planner_release_share(parts_of(flight)->planner, &flight->share);
    tracker_free(flight->tracker);
    fd_close(&flight->far_end);
    fd_close(&flight->standby);
    buffer_free(&flight->notes);
    free(flight);
}

Dispatcher *dispatcher_new(const DispatcherParts *parts, const Config *config) {
    Dispatcher *dispatcher = NEW(Dispatcher);
    *dispatcher =
        (Dispatcher){.parts = *parts,
                     .config = config,
                     .standbys = standbys_new(parts->loop, parts->planner, parts->launchpad,
                                              parts->wake, parts->context)};
    TAILQ_INIT(&dispatcher->all);
    TAILQ_INIT(&dispatcher->todo);
    return dispatcher;
}

void dispatcher_free(Dispatcher *dispatcher) {
    if (dispatcher == NULL) {
        return;
    }
    for (Flight *flight = TAILQ_FIRST(&dispatcher->all), *next; flight != NULL; flight = next) {
        next = TAILQ_NEXT(flight, in_all);
        flight_free(flight);
    }
    standbys_free(dispatcher->standbys);
    free(dispatcher);
}

void dispatcher_set_config(Dispatcher *dispatcher, const Config *config) {
    dispatcher->config = config;
}

void dispatcher_start(Dispatcher *dispatcher, Run *run) {
    store_save_record(dispatcher->parts.store, run->record, NULL);
    Flight *flight = flight_new(dispatcher, run->record->id, run, run->record);
    AUTO_FREE char *ticket = run_file_path(dispatcher->parts.files, flight->id, RUN_TICKET);
    flight->trusts_ticket = run_ticket_make(dispatcher->parts.files, flight->id);
    flight->standby = standbys_take(dispatcher->standbys, run->entry->job);
    send_run(flight, flight->trusts_ticket ? ticket : NULL);
}

void dispatcher_start_hooks(Dispatcher *dispatcher, const Record *failed, const Buffer *output) {
    const Job *job = catalog_find(dispatcher->parts.catalog, failed->job);
    /* The output is only for the user that it came from. */
    if (job == NULL || !job_is_usable(job) || !text_equal(job->settings->user, failed->user) ||
        (job->settings->on_failure == NULL && job->settings->mail_to == NULL)) {
        return;
    }
    Flight *flight = flight_new(dispatcher, 0, NULL, failed);
    flight->hooks_only = true;
    send_spec(
        flight, job,
        (RunSpec){.last_attempt = true, .output = output->data, .output_length = output->length});
    hold_share(flight);
}

void dispatcher_stop(const Run *run, const char *reason) {
    tracker_send(((Flight *)run->holder)->tracker, FRAME_STOP, reason);
}

void dispatcher_peek(const Run *run) {
    tracker_send(((Flight *)run->holder)->tracker, FRAME_PEEK, "");
}

void dispatcher_take_over(Dispatcher *dispatcher, const Leftover *leftover, Elapsed deadline) {
    Run *run = leftover->run;
    Flight *flight = flight_new(dispatcher, leftover->id, run, run != NULL ? run->record : NULL);
    flight->lost_reason = leftover->lost_reason;
    flight->trusts_ticket = leftover->trusts_ticket;
    const int fd = run_socket_connect(dispatcher->parts.files, flight->id);
    if (fd < 0) {
        on_gone(flight);
        return;
    }
    flight->state = FLIGHT_OPEN;
    tracker_open(flight->tracker, fd, false);
    tracker_await_record(flight->tracker, deadline);
}

static bool connect_flight(Flight *flight, Error *error) {
    Dispatcher *dispatcher = flight->dispatcher;
    int pair[2] = {flight->hooks_only
                       ? -1
                       : run_socket_pair(dispatcher->parts.files, flight->id, &flight->far_end),
                   -1};
    if (pair[0] >= 0) {
        dispatcher->told_of_no_socket = false;
    } else {
        const int cause = errno;
        if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0) {
            return error_errno(error, "cannot make the run's socket");
        }
        flight->far_end = pair[1];
        if (!dispatcher->told_of_no_socket && !flight->hooks_only &&
            store_is_on_disk(dispatcher->parts.store)) {
            news_printf(
                dispatcher->parts.news, NOTICE(NEWS_STATE, LEVEL_ERROR),
                "cannot make sockets in %s: %s. Jobs run, but a restart would lose sight of them",
                run_files_directory(dispatcher->parts.files), strerror(cause));
            dispatcher->told_of_no_socket = true;
        }
    }
    flight->state = FLIGHT_OPEN;
    const Elapsed now = clock_elapsed();
    frame_add(tracker_outbox(flight->tracker), FRAME_RECORDED, &now, sizeof now);
    tracker_open(flight->tracker, pair[0], !flight->hooks_only && waiter_of(flight) != WAITER_NONE);
    return true;
}

static void offer_to_standby(Flight *flight) {
    AUTO_CLOSE int standby = fd_take(&flight->standby);
    flight->with_standby |= standby >= 0 && parcel_send(standby, flight->far_end);
}

static Launch hand_over(Flight *flight, Error *error) {
    offer_to_standby(flight);
    const bool is_there = flight->with_standby;
    flight->with_standby = false;
    return is_there ? LAUNCH_DONE
                    : launchpad_send(parts_of(flight)->launchpad, flight->far_end, error);
}

static void launch(Flight *flight) {
    const DispatcherParts *parts = parts_of(flight);
    Error error;
    const Launch launch = flight->state == FLIGHT_NEW && !connect_flight(flight, &error)
                              ? LAUNCH_FAILED
                              : hand_over(flight, &error);
    if (launch == LAUNCH_DONE) {
        fd_close(&flight->far_end);
        if (!flight->hooks_only) {
            news_tell(parts->news, news_of(flight, NEWS_RUN_STARTED, LEVEL_INFO));
        }
    } else if (launch == LAUNCH_FAILED) {
        if (flight->hooks_only) {
            news_printf(parts->news, news_of(flight, NEWS_HOOK_FAILED, LEVEL_ERROR), "%s",
                        error.message);
            on_noted(flight, error.message);
        } else {
            give_up(flight, RESULT_FAILED, error.message);
        }
        on_gone(flight);
    }
}

static void retire(Flight *flight) {
    remove_file(flight, RUN_SOCKET);
    if (store_error(parts_of(flight)->store) == NULL) {
        remove_file(flight, RUN_RESULT);
    }
    if (flight->share != NULL) {
        wake(flight);
    }
    flight_free(flight);
}

static bool needs_launch(const Flight *flight) {
    return flight->state == FLIGHT_NEW || flight->far_end >= 0;
}

Usec dispatcher_claim_head_start(Dispatcher *dispatcher, Now now) {
    return dispatcher->winding_down || dispatcher_is_backed_up(dispatcher)
               ? 0
               : standbys_claim_head_start(dispatcher->standbys, now);
}

/* The rest of a launch, such as its news or its failure, comes after the moment. */
void dispatcher_await(Dispatcher *dispatcher, Instant moment) {
    Flight *flight;
    TAILQ_FOREACH (flight, &dispatcher->todo, in_todo) {
        Error ignored;
        if (flight->standby >= 0 && connect_flight(flight, &ignored)) {
            offer_to_standby(flight);
        }
    }
    clock_await(moment, HEAD_START);
}

void dispatcher_after_commit(Dispatcher *dispatcher) {
    /* One sync covers all the results so far. A backlog will bring further commits, and theirs. */
    bool will_be_synced = dispatcher_is_backed_up(dispatcher) && !dispatcher->winding_down;
    /* What gets added on the way waits for the next commit. */
    Flights todo = TAILQ_HEAD_INITIALIZER(todo);
    TAILQ_CONCAT(&todo, &dispatcher->todo, in_todo);
    for (Flight *flight = TAILQ_FIRST(&todo), *next; flight != NULL; flight = next) {
        next = TAILQ_NEXT(flight, in_todo);
        flight->has_todo = false;
        if (flight->state == FLIGHT_CLOSED) {
            retire(flight);
        } else if (needs_launch(flight)) {
            if (!dispatcher_is_backed_up(dispatcher)) {
                launch(flight);
            }
            if (needs_launch(flight)) {
                add_todo(flight);
            }
        } else if (flight->owes_receipt) {
            flight->owes_receipt = false;
            tracker_send(flight->tracker, FRAME_SAVED, will_be_synced ? SAVED_NEEDS_NO_SYNC : "");
            will_be_synced = true;
        }
    }
    const size_t most = dispatcher->winding_down ? 0 : dispatcher->parts.most_supervisors;
    standbys_review(dispatcher->standbys, most - MIN(dispatcher->count, most));
}

Instant dispatcher_latest_end(const Dispatcher *dispatcher) {
    return dispatcher->latest_end;
}

void dispatcher_wind_down(Dispatcher *dispatcher) {
    dispatcher->winding_down = true;
}

size_t dispatcher_slot_count(const Dispatcher *dispatcher) {
    const size_t hooks = dispatcher->count - planner_run_count(dispatcher->parts.planner);
    const size_t wanted = dispatcher->config->max_running;
    const size_t most = MIN(wanted + HOOKS_WITHOUT_A_SLOT, dispatcher->parts.most_supervisors);
    return MIN(wanted, most - MIN(hooks, most));
}

bool dispatcher_is_backed_up(const Dispatcher *dispatcher) {
    return launchpad_is_backed_up(dispatcher->parts.launchpad);
}

bool dispatcher_has_handed_over(const Dispatcher *dispatcher) {
    const Flight *flight;
    TAILQ_FOREACH (flight, &dispatcher->all, in_all) {
        if (needs_launch(flight) || tracker_outbox(flight->tracker)->length > 0) {
            return false;
        }
    }
    return true;
}

bool dispatcher_is_idle(const Dispatcher *dispatcher) {
    return TAILQ_EMPTY(&dispatcher->all);
}
