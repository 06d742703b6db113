#include "daemon/runs/dispatcher.h"

#include <signal.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/queue.h"
#include "base/text.h"
#include "daemon/runs/standbys.h"
#include "daemon/runs/start_queue.h"
#include "protocol/spec.h"
#include "supervisor/child.h"

enum { HOOKS_WITHOUT_A_SLOT = 64, MOST_RELAUNCHES = 3 };

/* One run and its hooks, from before the launch until its supervisor is done with it. */
typedef struct Flight {
    TAILQ_ENTRY(Flight) in_all;
    TAILQ_ENTRY(Flight) in_todo;
    Dispatcher *dispatcher;
    Tracker *tracker;
    int64_t id;
    Run *run;             /* NULL when the run has ended, though its hooks may go on */
    Departure *departure; /* until a supervisor has it */
    uid_t owner;          /* of a user's job; else 0 */
    Claim *share;         /* of that user's runs, held while the hooks go on */
    const char *lost_reason;
    Buffer notes;   /* which came before the result */
    int relaunches; /* a dying launcher can swallow one, but a supervisor may always die */
    bool is_closed;
    bool ours;       /* launched by this daemon */
    bool hooks_only; /* for a run that has ended */
    bool trusts_ticket;
    bool owes_receipt;
    bool has_todo;
} Flight;

typedef TAILQ_HEAD(Flights, Flight) Flights;

struct Dispatcher {
    DispatcherParts parts;
    const Config *config;
    Standbys *standbys;
    Departures *departures;
    Flights all;
    Flights todo; /* after the next commit */
    size_t count;
    Instant latest_end;
    bool winding_down;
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
static void send_spec(Flight *flight, const Job *job, RunSpec spec, int standby) {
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
    flight->departure =
        departure_new(flight->dispatcher->departures, flight->tracker, flight->id, standby, flight);
    add_todo(flight);
}

static void send_run(Flight *flight, const char *ticket_path, int standby) {
    const Run *run = flight->run;
    send_spec(
        flight, run->entry->job,
        (RunSpec){.ticket_path = ticket_path, .due = run->due, .last_attempt = run->last_attempt},
        standby);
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
    flight->is_closed = false;
    flight->trusts_ticket = ++flight->relaunches < MOST_RELAUNCHES;
    send_run(flight, ticket, -1);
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
    departure_free(&flight->departure);
    flight->is_closed = true;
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
    if (!departures_are_held(flight->dispatcher->departures)) { /* or they share its next commit */
        wake(flight);
    }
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

static bool is_waited_for(void *flight) {
    return waiter_of(flight) != WAITER_NONE;
}

static void on_departed(void *owner, const Error *error) {
    Flight *flight = owner;
    Newsroom *news = parts_of(flight)->news;
    departure_free(&flight->departure);
    if (error == NULL) {
        if (!flight->hooks_only) {
            news_tell(news, news_of(flight, NEWS_RUN_STARTED, LEVEL_INFO));
        }
        return;
    }
    if (flight->hooks_only) {
        news_printf(news, news_of(flight, NEWS_HOOK_FAILED, LEVEL_ERROR), "%s", error->message);
        on_noted(flight, error->message);
    } else {
        give_up(flight, RESULT_FAILED, error->message);
    }
    on_gone(flight);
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
    departure_free(&flight->departure);
    tracker_free(flight->tracker);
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
    dispatcher->departures = departures_new(&(DeparturesParts){
        parts->loop, parts->news, parts->launchpad, parts->files, store_is_on_disk(parts->store),
        on_departed, is_waited_for, parts->wake, parts->context});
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
    departures_free(dispatcher->departures);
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
    send_run(flight, flight->trusts_ticket ? ticket : NULL,
             standbys_take(dispatcher->standbys, run->entry->job));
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
        (RunSpec){.last_attempt = true, .output = output->data, .output_length = output->length},
        -1);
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
    tracker_open(flight->tracker, fd, false);
    tracker_await_record(flight->tracker, deadline);
}

static void retire(Flight *flight) {
    if (flight->share != NULL) {
        wake(flight);
    }
    flight_free(flight);
}

static void clear_away(Flight *flight) {
    remove_file(flight, RUN_SOCKET);
    if (store_error(parts_of(flight)->store) == NULL) {
        remove_file(flight, RUN_RESULT);
    }
    departures_note_vacancy(flight->dispatcher->departures);
    retire(flight);
}

/* A supervisor of an earlier daemon may be of another release, which reads a spec otherwise. */
static bool relay(const Flight *flight) {
    return flight->ours && tracker_may_go_on(flight->tracker) &&
           store_error(parts_of(flight)->store) == NULL &&
           departures_relay(flight->dispatcher->departures, flight->tracker, flight->id);
}

Usec dispatcher_claim_head_start(Dispatcher *dispatcher, Now now) {
    return dispatcher->winding_down || dispatcher_is_backed_up(dispatcher) ||
                   departures_are_waiting(dispatcher->departures)
               ? 0
               : standbys_claim_head_start(dispatcher->standbys, now);
}

/* The rest of a launch, such as its news or its failure, comes after the moment. */
void dispatcher_await(Dispatcher *dispatcher, Instant moment) {
    Flight *flight;
    TAILQ_FOREACH (flight, &dispatcher->todo, in_todo) {
        if (flight->departure != NULL) {
            departure_offer(flight->departure);
        }
    }
    clock_await(moment, HEAD_START);
}

void dispatcher_after_commit(Dispatcher *dispatcher) {
    bool will_be_synced = false; /* once, for all the results so far */
    /* What gets added on the way waits for the next commit. */
    Flights todo = TAILQ_HEAD_INITIALIZER(todo);
    TAILQ_CONCAT(&todo, &dispatcher->todo, in_todo);
    for (Flight *flight = TAILQ_FIRST(&todo), *next; flight != NULL; flight = next) {
        next = TAILQ_NEXT(flight, in_todo);
        flight->has_todo = false;
        if (flight->is_closed) {
            clear_away(flight);
        } else if (flight->departure != NULL) {
            departure_join(flight->departure);
        } else if (flight->owes_receipt && relay(flight)) {
            retire(flight);
        } else if (flight->owes_receipt) {
            flight->owes_receipt = false;
            will_be_synced |= departures_are_waiting(dispatcher->departures);
            tracker_send(flight->tracker, FRAME_SAVED, will_be_synced ? SAVED_NEEDS_NO_SYNC : "");
            will_be_synced = true;
        }
    }
    departures_go_on(dispatcher->departures, dispatcher->winding_down);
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
        if (flight->departure != NULL || tracker_outbox(flight->tracker)->length > 0) {
            return false;
        }
    }
    return true;
}

bool dispatcher_is_idle(const Dispatcher *dispatcher) {
    return TAILQ_EMPTY(&dispatcher->all);
}
