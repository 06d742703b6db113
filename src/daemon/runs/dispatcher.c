#include "daemon/runs/dispatcher.h"

#include <signal.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/list.h"
#include "base/text.h"
#include "daemon/runs/standbys.h"
#include "daemon/runs/start_queue.h"
#include "protocol/spec.h"

enum { HOOKS_WITHOUT_A_SLOT = 64, MOST_RELAUNCHES = 3 };

/* One run and its hooks, from before the launch until its supervisor is done with it. */
typedef struct ActiveRun {
    ListLink in_all;
    ListLink in_todo;
    Dispatcher *dispatcher;
    SupervisorConn *conn;
    int64_t id;
    Run *run;            /* NULL when the run has ended, though its hooks may go on */
    QueuedStart *queued; /* until a supervisor has it */
    uid_t owner;         /* of a user's job; else 0 */
    Claim *share;        /* of that user's runs, held while the hooks go on */
    const char *lost_reason;
    Buffer notes;   /* which came before the result */
    int relaunches; /* a dying launcher can swallow one, but a supervisor may always die */
    bool is_closed;
    bool ours;       /* launched by this daemon */
    bool hooks_only; /* for a run that has ended */
    bool trusts_ticket;
    bool owes_receipt;
    bool has_todo;
} ActiveRun;

struct Dispatcher {
    DispatcherParts parts;
    const Config *config;
    Standbys *standbys;
    StartQueue *start_queue;
    List all;
    List todo; /* after the next commit */
    size_t count;
    Instant latest_end;
    bool winding_down;
};

static const DispatcherParts *parts_of(const ActiveRun *active) {
    return &active->dispatcher->parts;
}

static void wake(void *active) {
    parts_of(active)->wake(parts_of(active)->context);
}

static void add_todo(ActiveRun *active) {
    if (!active->has_todo) {
        active->has_todo = true;
        list_append(&active->dispatcher->todo, &active->in_todo);
    }
}

static bool remove_file(const ActiveRun *active, RunFile file) {
    return run_file_remove(parts_of(active)->files, active->id, file);
}

static Notification notification_of(const ActiveRun *active, NotificationKind kind, Level level) {
    return (Notification){
        .kind = kind, .level = level, .record = supervisor_conn_record(active->conn)};
}

/* Completes the spec, and has the supervisor launched after the next commit. */
static void send_spec(ActiveRun *active, const Job *job, RunSpec spec, int standby) {
    const Config *config = active->dispatcher->config;
    AUTO_FREE char *result_path = run_file_path(parts_of(active)->files, active->id, RUN_RESULT);
    spec.record = *supervisor_conn_record(active->conn);
    spec.settings = *job->settings;
    spec.command = job_command(job);
    spec.owner = active->owner = origin_user(job_origin(job));
    spec.sendmail = config->sendmail;
    spec.sync_path = store_sync_path(parts_of(active)->store);
    spec.result_path = result_path;
    spec.output_limit = config->output_limit;
    spec_add_frame(supervisor_conn_outbox(active->conn), &spec);
    active->ours = true;
    active->queued = queued_start_new(active->dispatcher->start_queue, active->conn, active->id,
                                      standby, active);
    add_todo(active);
}

static void send_run(ActiveRun *active, const char *ticket_path, int standby) {
    const Run *run = active->run;
    send_spec(
        active, run->entry->job,
        (RunSpec){.ticket_path = ticket_path, .due = run->due, .last_attempt = run->last_attempt},
        standby);
}

static void hold_share(ActiveRun *active) {
    if (active->owner != 0) {
        active->share = planner_hold_share(parts_of(active)->planner, active->owner);
    }
}

static void end_run(ActiveRun *active, const Record *record, const Buffer *output) {
    const DispatcherParts *parts = parts_of(active);
    supervisor_conn_end_output(active->conn);
    store_save_record(parts->store, record, output);
    if (active->notes.length > 0) {
        store_add_note(parts->store, record->id, active->notes.data);
    }
    const bool hooks_left_out = result_is_failure(record->result) && !active->run->last_attempt;
    hold_share(active);
    const bool retry = planner_finish(parts->planner, active->run, record, clock_now());
    active->run = NULL;
    if (hooks_left_out && !retry) {
        dispatcher_start_hooks(active->dispatcher, record, output);
    }
}

/* Ends a run that has no supervisor's result. */
static void give_up(ActiveRun *active, RunResult result, const char *reason) {
    Record record = *supervisor_conn_record(active->conn);
    record.result = result;
    record.reason = reason;
    record.started = result == RESULT_MISSED ? INSTANT_NONE : record.started;
    record.finished = clock_now().wall;
    record.exit_code = result == RESULT_FAILED ? EXIT_CANNOT_START : RECORD_UNKNOWN;
    end_run(active, &record, &(Buffer){0});
}

/* False if the run's ticket was taken, or the run is no longer wanted. */
static bool launch_again(ActiveRun *active) {
    AUTO_FREE char *ticket = run_file_path(parts_of(active)->files, active->id, RUN_TICKET);
    if (access(ticket, F_OK) < 0 || active->dispatcher->winding_down ||
        !planner_may_begin_late(active->run, clock_now())) {
        return false;
    }
    bus_printf(parts_of(active)->notification,
               notification_of(active, NOTIFICATION_DAEMON, LEVEL_NOTICE),
               "it never reached a supervisor, and is launched again");
    remove_file(active, RUN_SOCKET);
    active->is_closed = false;
    active->trusts_ticket = ++active->relaunches < MOST_RELAUNCHES;
    send_run(active, ticket, -1);
    return true;
}

static void deal_with_no_result(ActiveRun *active) {
    if (active->trusts_ticket && launch_again(active)) {
        return;
    }
    if (remove_file(active, RUN_TICKET) && active->trusts_ticket) {
        give_up(active, RESULT_MISSED,
                "the daemon or its launcher was ended just before the run could begin");
        return;
    }
    /* Unwatched, it would have no timeout and could be overlapped. */
    if (active->ours && supervisor_conn_group(active->conn) > 1) {
        kill(-supervisor_conn_group(active->conn), SIGKILL);
    }
    give_up(active, RESULT_LOST, active->lost_reason);
}

/* The run has the result that its supervisor filed, never began, or is lost. */
static void on_gone(void *owner) {
    ActiveRun *active = owner;
    queued_start_free(&active->queued);
    active->is_closed = true;
    AUTO_FREE char *path = run_file_path(parts_of(active)->files, active->id, RUN_RESULT);
    supervisor_conn_close(active->conn, path);
    if (active->run != NULL) {
        deal_with_no_result(active);
    } else {
        remove_file(active, RUN_TICKET); /* at once: an id that was never stored is reused */
    }
    add_todo(active);
    wake(active);
}

/* The store did not list this run as going: it has ended, or the store has lost it. */
static void on_introduced(void *owner, const Record *record) {
    ActiveRun *active = owner;
    const DispatcherParts *parts = parts_of(active);
    AUTO_FREE Record *stored = store_get(parts->store, active->id);
    if (record->result != RESULT_NONE || (stored != NULL && stored->result != RESULT_NONE)) {
        supervisor_conn_end_output(active->conn);
        return;
    }
    const Job *job = catalog_find(parts->catalog, record->job);
    active->run =
        planner_adopt(parts->planner, job != NULL ? job->holder : NULL, record, clock_now());
    active->run->holder = active;
    store_save_record(parts->store, record, NULL);
    wake(active);
}

static void on_reported(void *owner, const Record *record, const Buffer *output) {
    ActiveRun *active = owner;
    if (active->run != NULL && record != NULL) {
        active->dispatcher->latest_end = MAX(active->dispatcher->latest_end, record->finished);
        end_run(active, record, output);
    }
    active->owes_receipt = true;
    add_todo(active);
    if (!start_queue_are_held(
            active->dispatcher->start_queue)) { /* or they share its next commit */
        wake(active);
    }
}

static void on_noted(void *owner, const char *note) {
    ActiveRun *active = owner;
    if (active->run != NULL) {
        buffer_printf(&active->notes, "%s%s", active->notes.length > 0 ? "; " : "", note);
    } else {
        store_add_note(parts_of(active)->store, supervisor_conn_record(active->conn)->id, note);
        wake(active);
    }
}

static Waiter waiter_of(const ActiveRun *active) {
    return parts_of(active)->waiter_for(parts_of(active)->context,
                                        supervisor_conn_record(active->conn));
}

static bool waiter_is_busy(void *active) {
    return waiter_of(active) == WAITER_BUSY;
}

static bool is_waited_for(void *active) {
    return waiter_of(active) != WAITER_NONE;
}

static void on_departed(void *owner, const Error *error) {
    ActiveRun *active = owner;
    Bus *notification = parts_of(active)->notification;
    queued_start_free(&active->queued);
    if (error == NULL) {
        if (!active->hooks_only) {
            bus_publish(notification,
                        notification_of(active, NOTIFICATION_RUN_STARTED, LEVEL_INFO));
        }
        return;
    }
    if (active->hooks_only) {
        bus_printf(notification, notification_of(active, NOTIFICATION_HOOK_FAILED, LEVEL_ERROR),
                   "%s", error->message);
        on_noted(active, error->message);
    } else {
        give_up(active, RESULT_FAILED, error->message);
    }
    on_gone(active);
}

static ActiveRun *active_run_new(Dispatcher *dispatcher, int64_t id, Run *run,
                                 const Record *record) {
    static const SupervisorConnHooks HOOKS = {on_introduced, on_reported, on_noted,
                                              on_gone,       wake,        waiter_is_busy};
    ActiveRun *active = NEW(ActiveRun);
    *active = (ActiveRun){.dispatcher = dispatcher,
                          .conn = supervisor_conn_new(dispatcher->parts.loop,
                                                      dispatcher->parts.notification, record,
                                                      &HOOKS, active),
                          .id = id,
                          .run = run,
                          .lost_reason = "its supervisor ended without a result"};
    if (run != NULL) {
        run->holder = active;
    }
    list_append(&dispatcher->all, &active->in_all);
    dispatcher->count++;
    return active;
}

static void active_run_free(ActiveRun *active) {
    list_remove(&active->in_all);
    active->dispatcher->count--;
    planner_release_share(parts_of(active)->planner, &active->share);
    queued_start_free(&active->queued);
    supervisor_conn_free(active->conn);
    buffer_free(&active->notes);
    free(active);
}

Dispatcher *dispatcher_new(const DispatcherParts *parts, const Config *config) {
    Dispatcher *dispatcher = NEW(Dispatcher);
    *dispatcher =
        (Dispatcher){.parts = *parts,
                     .config = config,
                     .standbys = standbys_new(parts->loop, parts->planner, parts->launcher,
                                              parts->wake, parts->context)};
    dispatcher->start_queue = start_queue_new(&(StartQueueParts){
        parts->loop, parts->notification, parts->launcher, parts->files,
        store_is_on_disk(parts->store), on_departed, is_waited_for, parts->wake, parts->context});
    return dispatcher;
}

void dispatcher_free(Dispatcher *dispatcher) {
    if (dispatcher == NULL) {
        return;
    }
    LIST_FOR_EACH (ActiveRun, active, &dispatcher->all, in_all) {
        active_run_free(active);
    }
    start_queue_free(dispatcher->start_queue);
    standbys_free(dispatcher->standbys);
    free(dispatcher);
}

void dispatcher_set_config(Dispatcher *dispatcher, const Config *config) {
    dispatcher->config = config;
}

void dispatcher_start(Dispatcher *dispatcher, Run *run) {
    store_save_record(dispatcher->parts.store, run->record, NULL);
    ActiveRun *active = active_run_new(dispatcher, run->record->id, run, run->record);
    AUTO_FREE char *ticket = run_file_path(dispatcher->parts.files, active->id, RUN_TICKET);
    active->trusts_ticket = run_ticket_make(dispatcher->parts.files, active->id);
    send_run(active, active->trusts_ticket ? ticket : NULL,
             standbys_take(dispatcher->standbys, run->entry->job));
}

void dispatcher_start_hooks(Dispatcher *dispatcher, const Record *failed, const Buffer *output) {
    const Job *job = catalog_find(dispatcher->parts.catalog, failed->job);
    /* The output is only for the user that it came from. */
    if (job == NULL || !job_is_usable(job) || !text_equal(job->settings->user, failed->user) ||
        (job->settings->on_failure == NULL && job->settings->mail_to == NULL)) {
        return;
    }
    ActiveRun *active = active_run_new(dispatcher, 0, NULL, failed);
    active->hooks_only = true;
    send_spec(
        active, job,
        (RunSpec){.last_attempt = true, .output = output->data, .output_length = output->length},
        -1);
    hold_share(active);
}

void dispatcher_stop(const Run *run, const char *reason) {
    supervisor_conn_send(((ActiveRun *)run->holder)->conn, FRAME_STOP, reason);
}

void dispatcher_peek(const Run *run) {
    supervisor_conn_send(((ActiveRun *)run->holder)->conn, FRAME_PEEK, "");
}

void dispatcher_take_over(Dispatcher *dispatcher, const Leftover *leftover, Elapsed deadline) {
    Run *run = leftover->run;
    ActiveRun *active =
        active_run_new(dispatcher, leftover->id, run, run != NULL ? run->record : NULL);
    active->lost_reason = leftover->lost_reason;
    active->trusts_ticket = leftover->trusts_ticket;
    const int fd = run_socket_connect(dispatcher->parts.files, active->id);
    if (fd < 0) {
        on_gone(active);
        return;
    }
    supervisor_conn_open(active->conn, fd, false);
    supervisor_conn_await_record(active->conn, deadline);
}

static void retire(ActiveRun *active) {
    if (active->share != NULL) {
        wake(active);
    }
    active_run_free(active);
}

static void clear_away(ActiveRun *active) {
    remove_file(active, RUN_SOCKET);
    if (store_error(parts_of(active)->store) == NULL) {
        remove_file(active, RUN_RESULT);
    }
    start_queue_note_vacancy(active->dispatcher->start_queue);
    retire(active);
}

/* A supervisor of an earlier daemon may be of another release, which reads a spec otherwise. */
static bool relay(const ActiveRun *active) {
    return active->ours && supervisor_conn_may_go_on(active->conn) &&
           store_error(parts_of(active)->store) == NULL &&
           start_queue_relay(active->dispatcher->start_queue, active->conn, active->id);
}

Usec dispatcher_claim_head_start(Dispatcher *dispatcher, Now now) {
    return dispatcher->winding_down || dispatcher_is_backed_up(dispatcher) ||
                   start_queue_are_waiting(dispatcher->start_queue)
               ? 0
               : standbys_claim_head_start(dispatcher->standbys, now);
}

/* The rest of a launch, such as its news or its failure, comes after the moment. */
void dispatcher_await(Dispatcher *dispatcher, Instant moment) {
    LIST_FOR_EACH (ActiveRun, active, &dispatcher->todo, in_todo) {
        if (active->queued != NULL) {
            queued_start_offer(active->queued);
        }
    }
    clock_await(moment, HEAD_START);
}

void dispatcher_after_commit(Dispatcher *dispatcher) {
    bool will_be_synced = false; /* once, for all the results so far */
    /* What gets added on the way waits for the next commit. */
    List todo = {0};
    list_append_all(&todo, &dispatcher->todo);
    LIST_FOR_EACH (ActiveRun, active, &todo, in_todo) {
        list_remove(&active->in_todo);
        active->has_todo = false;
        if (active->is_closed) {
            clear_away(active);
        } else if (active->queued != NULL) {
            queued_start_join(active->queued);
        } else if (active->owes_receipt && relay(active)) {
            retire(active);
        } else if (active->owes_receipt) {
            active->owes_receipt = false;
            will_be_synced |= start_queue_are_waiting(dispatcher->start_queue);
            supervisor_conn_send(active->conn, FRAME_SAVED,
                                 will_be_synced ? SAVED_NEEDS_NO_SYNC : "");
            will_be_synced = true;
        }
    }
    start_queue_go_on(dispatcher->start_queue, dispatcher->winding_down);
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
    return launcher_client_is_backed_up(dispatcher->parts.launcher);
}

bool dispatcher_has_handed_over(const Dispatcher *dispatcher) {
    LIST_FOR_EACH (const ActiveRun, active, &dispatcher->all, in_all) {
        if (active->queued != NULL || supervisor_conn_outbox(active->conn)->length > 0) {
            return false;
        }
    }
    return true;
}

bool dispatcher_is_idle(const Dispatcher *dispatcher) {
    return list_is_empty(&dispatcher->all);
}
