/* Every run starts in the same three steps:
 *
 *   prepare  A supervisor gets the job, looks up its user and forks its first process, which waits.
 *   commit   The run's record and the job's state are committed, after its ticket was made.
 *   release  The supervisor is told to go. It syncs the commit, removes the ticket and execs.
 *
 * Preparing has no effect that anyone could notice, so it may begin at any time: before the moment
 * (standbys.h), or when the run's turn comes. Only release() releases, and the table below reaches
 * it only through a commit. */
#include "daemon/runs/dispatcher.h"

#include <signal.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/list.h"
#include "base/text.h"
#include "calendar/time/timespan.h"
#include "daemon/runs/burst.h"
#include "daemon/runs/standbys.h"
#include "daemon/runs/supervisor_conn.h"
#include "jobs/model/summary.h"

/* Shorter durations vary that much by themselves. */
#define SHORTEST_USUAL (100 * USEC_PER_MSEC)

enum { HOOKS_WITHOUT_A_SLOT = 64, MOST_RELAUNCHES = 3, TIMES_QUICKER = 20, FURTHEST_BACK = 1000 };

typedef enum RunState {
    RUN_RECORDED = 1, /* its record waits for the commit */
    RUN_QUEUED,       /* committed; it waits for a supervisor */
    RUN_RELEASED,     /* only until the end of this step */
    RUN_RUNNING,
    RUN_REPORTED, /* its result waits for the commit, and its supervisor for FRAME_SAVED */
    RUN_IN_HOOKS, /* it has ended, and its supervisor may be running hooks or mail */
    RUN_CLOSED,   /* its supervisor is gone; its files stay until the commit */
    RUN_DONE,
    RUN_UNIDENTIFIED,   /* left by an earlier daemon, and not listed as running in the store */
    RUN_HOOKS_RECORDED, /* these two are for the hooks of a run that ended earlier */
    RUN_HOOKS_QUEUED,
    RUN_STATE_COUNT,
} RunState;

typedef enum RunEventKind {
    EVENT_COMMITTED,
    EVENT_HAS_SUPERVISOR,
    EVENT_MOMENT,        /* its time has come */
    EVENT_FOUND_RUNNING, /* with `record`, from a supervisor's FRAME_HELLO */
    EVENT_FOUND_ENDED,
    EVENT_WANTS_SCRIPTS,
    EVENT_RESULT,      /* with `record` and `output` */
    EVENT_REUSED,      /* committed, and its supervisor has gone on to another run */
    EVENT_REFUSED,     /* with `reason`: no supervisor could be started */
    EVENT_NEVER_BEGAN, /* its supervisor is gone, its ticket is still there, and it is not too late
                        */
    EVENT_GONE,        /* its supervisor is gone otherwise */
    EVENT_COUNT,
} RunEventKind;

typedef struct RunEvent {
    RunEventKind kind;
    const Record *record;
    const Buffer *output;
    size_t output_start;
    const char *reason;
} RunEvent;

/* One run and its hooks, from the decision until its supervisor is done with it. */
struct ActiveRun {
    Dispatcher *dispatcher;
    RunState state;
    ListLink in_all;
    ListLink in_state; /* the list that list_for gives */
    int64_t id;        /* that names its files; a spare one if it is only hooks */
    Run *run;          /* NULL once it has ended */
    RunSource source;
    SupervisorSocket supervisor; /* from when it has one until the release */
    SupervisorConn *conn;
    Elapsed committed;
    Instant unsure_until; /* see Leftover */
    int relaunches_left;  /* at 0, a ticket that is still there no longer counts as proof */
    uid_t owner;          /* of a user's job; otherwise 0 */
    Claim *share;         /* of that user's runs, held while the hooks go on */
    Buffer notes;         /* that came before the result */
};

struct Dispatcher {
    DispatcherParts parts;
    const Config *config;
    Standbys *standbys;
    Burst *burst;
    List all;
    List uncommitted;
    List reported;
    List queue;
    List released;
    size_t count;
    Instant latest_end;
    Elapsed lease_ends;
    bool sync_is_requested; /* for the results of the latest commit */
    bool winding_down;
    bool launcher_was_stalled;
};

static void handle(ActiveRun *active, RunEvent event);
static void start_hooks(Dispatcher *dispatcher, const Record *failed, const Buffer *output);

static const DispatcherParts *parts_of(const ActiveRun *active) {
    return &active->dispatcher->parts;
}

static void wake(void *active) {
    parts_of(active)->wake(parts_of(active)->context);
}

static bool remove_file(const ActiveRun *active, RunFile file) {
    return run_file_remove(parts_of(active)->files, active->id, file);
}

static Notification notification_of(const ActiveRun *active, NotificationKind kind, Level level) {
    return (Notification){
        .kind = kind, .level = level, .record = supervisor_conn_record(active->conn)};
}

static Waiter waiter_of(const ActiveRun *active) {
    return parts_of(active)->waiter_for(parts_of(active)->context,
                                        supervisor_conn_record(active->conn));
}

static void hold_share(ActiveRun *active) {
    if (active->owner != 0) {
        active->share = planner_hold_quota(parts_of(active)->planner, active->owner);
    }
}

static void add_note(void *owner, const char *note) {
    ActiveRun *active = owner;
    if (active->run != NULL) {
        buffer_printf(&active->notes, "%s%s", active->notes.length > 0 ? "; " : "", note);
    } else {
        store_add_note(parts_of(active)->store, supervisor_conn_record(active->conn)->id, note);
        wake(active);
    }
}

static void active_run_free(ActiveRun *active) {
    list_remove(&active->in_all);
    list_remove(&active->in_state);
    active->dispatcher->count--;
    planner_release_quota(parts_of(active)->planner, &active->share);
    run_socket_close(parts_of(active)->files, &active->supervisor);
    supervisor_conn_free(active->conn);
    buffer_free(&active->notes);
    free(active);
}

/* The request is written at the decision, since the job may change before the run's turn. */
static void write_run_spec(ActiveRun *active, FrameType type, RunSpec spec) {
    AUTO_FREE char *result_path = run_file_path(parts_of(active)->files, active->id, RUN_RESULT);
    spec.record = *supervisor_conn_record(active->conn);
    spec.sync_path = store_sync_path(parts_of(active)->store);
    spec.result_path = result_path;
    run_spec_write(supervisor_conn_outbox(active->conn), type, &spec);
}

static void write_request(ActiveRun *active, bool has_ticket) {
    Dispatcher *dispatcher = active->dispatcher;
    const Run *run = active->run;
    const JobSpec job = job_spec_of(run->entry->job, dispatcher->config);
    active->owner = job.owner;
    active->source = FROM_THIS_DAEMON;
    if (!standbys_take(dispatcher->standbys, &job, &active->supervisor)) {
        job_spec_write(supervisor_conn_outbox(active->conn), FRAME_PREPARE, &job);
    }
    AUTO_FREE char *ticket = run_file_path(dispatcher->parts.files, active->id, RUN_TICKET);
    write_run_spec(active, FRAME_RUN,
                   (RunSpec){.ticket_path = has_ticket ? ticket : NULL,
                             .due = run->due,
                             .lease_ends = dispatcher->lease_ends,
                             .day = zone_day(job.settings.zone, run->record->started),
                             .last_attempt = run->last_attempt});
}

/* The actions of the table. */

static void enqueue(ActiveRun *active, UNUSED const RunEvent *event) {
    active->committed = clock_elapsed();
    if (active->supervisor.fd >= 0) {
        handle(active, (RunEvent){.kind = EVENT_HAS_SUPERVISOR});
    }
}

/* The socket gets the run's name before the run can begin, so that a later daemon finds it.
 *
 * A supervisor that has synced since `committed` does not sync again. The last run in the queue
 * always makes it, which covers the results that were committed meanwhile. */
static void release(ActiveRun *active, UNUSED const RunEvent *event) {
    const bool is_last = list_is_empty(&active->dispatcher->queue);
    const Elapsed committed = is_last ? clock_elapsed() : active->committed;
    run_socket_assign(parts_of(active)->files, &active->supervisor, active->id);
    if (active->run != NULL && waiter_of(active) != WAITER_NONE) {
        supervisor_conn_send_all_output(active->conn);
    }
    frame_add(supervisor_conn_outbox(active->conn), FRAME_RELEASE, &committed, sizeof committed);
    supervisor_conn_open(active->conn, active->supervisor.fd);
    active->supervisor = NO_SUPERVISOR;
}

static void announce(ActiveRun *active, UNUSED const RunEvent *event) {
    Notification started = notification_of(active, NOTIFICATION_RUN_STARTED, LEVEL_INFO);
    started.job = active->run->entry != NULL ? active->run->entry->job : NULL;
    bus_publish(parts_of(active)->bus, started);
}

static void run_scripts(ActiveRun *active, UNUSED const RunEvent *event) {
    planner_run_scripts(parts_of(active)->planner, active->run);
    wake(active);
}

/* A success that is far quicker than usual may have done nothing. */
static void note_if_quick(Buffer *reason, const Entry *entry, const Record *record) {
    const Usec usual = entry != NULL ? entry_usual_duration(entry) : RECORD_UNKNOWN;
    if (record->result == RESULT_OK && usual >= SHORTEST_USUAL && record->duration >= 0 &&
        record->duration <= usual / TIMES_QUICKER) {
        AUTO_BUFFER note = {0};
        buffer_add(&note, "much faster than its usual ");
        timespan_format_roughly(&note, usual);
        summary_add_noted_reason(reason, record, note.data);
    }
}

/* If an earlier daemon may have acted on this end already, no retry and no job with `after` follows
 * from it. Returns whether a retry follows. */
static bool finish_in_planner(const ActiveRun *active, const Record *record) {
    const DispatcherParts *parts = parts_of(active);
    Entry *entry = active->run->entry;
    const bool is_unsure =
        record->finished <= active->unsure_until && entry != NULL && !entry->is_mirror;
    active->run->last_attempt |= is_unsure;
    const bool retry = planner_finish(parts->planner, active->run, record, clock_now());
    if (is_unsure) {
        job_state_edit_stats(&entry->state)->succeeded = 0;
        store_save_job_state(parts->store, entry->job->name, &entry->state);
        store_add_note(parts->store, record->id,
                       "the state is incomplete, so no retry or dependent job is started");
    }
    return retry;
}

static void end_run(ActiveRun *active, const Record *reported, const Buffer *output,
                    size_t output_start) {
    const DispatcherParts *parts = parts_of(active);
    AUTO_BUFFER reason = {0};
    note_if_quick(&reason, active->run->entry, reported);
    Record whole = *reported;
    whole.reason = reason.length > 0 ? reason.data : reported->reason;
    whole.command = active->run->record->command;
    whole.requested_by = active->run->record->requested_by;
    whole.host = active->run->record->host;
    whole.fleet_id = active->run->record->fleet_id;
    AUTO_FREE Record *record = record_copy(&whole); /* it outlives the run */
    supervisor_conn_end_output(active->conn);
    store_save_record(parts->store, record, output, output_start);
    if (active->notes.length > 0) {
        store_add_note(parts->store, record->id, active->notes.data);
    }
    const bool hooks_left_out = result_is_failure(record->result) && !active->run->last_attempt;
    hold_share(active);
    const bool retry = finish_in_planner(active, record);
    active->run = NULL;
    if (hooks_left_out && !retry) {
        start_hooks(active->dispatcher, record, output_start == 0 ? output : NULL);
    }
}

static void end_without_result(ActiveRun *active, RunResult result, const char *reason) {
    Record record = *supervisor_conn_record(active->conn);
    record.result = result;
    record.reason = reason;
    record.started = result == RESULT_MISSED ? INSTANT_NONE : record.started;
    record.finished = clock_now().wall;
    record.exit_code = result == RESULT_FAILED ? EXIT_CANNOT_START : RECORD_UNKNOWN;
    end_run(active, &record, &(Buffer){0}, 0);
}

static void save_result(ActiveRun *active, const RunEvent *event) {
    active->dispatcher->latest_end = MAX(active->dispatcher->latest_end, event->record->finished);
    end_run(active, event->record, event->output, event->output_start);
}

/* One sync serves all the results of a commit. While runs are queued, the last of those does it. */
static void acknowledge(ActiveRun *active, UNUSED const RunEvent *event) {
    Dispatcher *dispatcher = active->dispatcher;
    const bool is_covered = dispatcher->sync_is_requested || !list_is_empty(&dispatcher->queue);
    supervisor_conn_send(active->conn, FRAME_SAVED, is_covered ? SAVED_NEEDS_NO_SYNC : "");
    dispatcher->sync_is_requested = true;
}

/* A launcher that dies can lose a request; but a supervisor may also die every time. */
static void relaunch(ActiveRun *active, UNUSED const RunEvent *event) {
    bus_printf(parts_of(active)->bus, notification_of(active, NOTIFICATION_DAEMON, LEVEL_NOTICE),
               "the run never reached its supervisor process, so it is started again");
    remove_file(active, RUN_SOCKET);
    active->relaunches_left--;
    Record *before = active->run->record;
    before->command = job_command(active->run->entry->job); /* it may have been edited */
    active->run->record = record_copy(before);
    free(before);
    write_request(active, true);
}

static void give_up(ActiveRun *active, UNUSED const RunEvent *event) {
    static const char *const WHY_LOST[] = {
        [FROM_THIS_DAEMON] = "the run's supervisor process exited without a result",
        [FROM_THIS_BOOT] = "the daemon was terminated, and the run's result could not be recovered",
        [FROM_EARLIER_BOOT] = "the machine went down during the run",
        [FROM_FILES_ONLY] = "the run's supervisor process exited without a result",
    };
    if (remove_file(active, RUN_TICKET) && active->relaunches_left > 0) {
        end_without_result(
            active, RESULT_MISSED,
            "the daemon or its launcher was terminated just before the run could start");
        return;
    }
    /* Without a supervisor, it would have no timeout and could be overlapped. */
    if (active->source == FROM_THIS_DAEMON && supervisor_conn_group(active->conn) > 1) {
        kill(-supervisor_conn_group(active->conn), SIGKILL);
    }
    end_without_result(active, RESULT_LOST, WHY_LOST[active->source]);
}

/* Usually the supervisor has removed it. One that is left goes before the commit, since an id that
 * was never stored is given out again. */
static void remove_stray_ticket(ActiveRun *active, UNUSED const RunEvent *event) {
    remove_file(active, RUN_TICKET);
}

static void fail_run(ActiveRun *active, const RunEvent *event) {
    remove_file(active, RUN_TICKET);
    end_without_result(active, RESULT_FAILED, event->reason);
}

static void fail_hooks(ActiveRun *active, const RunEvent *event) {
    bus_printf(parts_of(active)->bus,
               notification_of(active, NOTIFICATION_HOOK_FAILED, LEVEL_ERROR), "%s", event->reason);
    add_note(active, event->reason);
}

/* For a run that is still going, but whose record the store has lost. */
static void adopt(ActiveRun *active, const RunEvent *event) {
    const DispatcherParts *parts = parts_of(active);
    const Job *job = catalog_find(parts->catalog, event->record->job);
    active->run =
        planner_adopt(parts->planner, job != NULL ? job->entry : NULL, event->record, clock_now());
    active->run->active = active;
    store_save_record(parts->store, event->record, NULL, 0);
    wake(active);
}

static void end_output(ActiveRun *active, UNUSED const RunEvent *event) {
    supervisor_conn_end_output(active->conn);
}

static void retire(ActiveRun *active, UNUSED const RunEvent *event) {
    if (active->share != NULL) {
        wake(active); /* another run of that user's may start */
    }
    active_run_free(active);
}

static void remove_files(ActiveRun *active, const RunEvent *event) {
    remove_file(active, RUN_SOCKET);
    if (store_error(parts_of(active)->store) == NULL) {
        remove_file(active, RUN_RESULT);
    }
    burst_note_done(active->dispatcher->burst, false);
    retire(active, event);
}

typedef struct Transition {
    RunState next;
    void (*action)(ActiveRun *active, const RunEvent *event); /* called in the new state; or NULL */
} Transition;

/* An event that is not listed is ignored. Only EVENT_NEVER_BEGAN leads back to a second release,
 * and of two supervisors that are released for one run, only one can remove its ticket. */
static const Transition TRANSITIONS[RUN_STATE_COUNT][EVENT_COUNT] = {
    [RUN_RECORDED][EVENT_COMMITTED] = {RUN_QUEUED, enqueue},

    [RUN_QUEUED][EVENT_HAS_SUPERVISOR] = {RUN_RELEASED, release},
    [RUN_QUEUED][EVENT_REFUSED] = {RUN_CLOSED, fail_run},

    [RUN_RELEASED][EVENT_MOMENT] = {RUN_RUNNING, announce},

    [RUN_RUNNING][EVENT_WANTS_SCRIPTS] = {RUN_RUNNING, run_scripts},
    [RUN_RUNNING][EVENT_RESULT] = {RUN_REPORTED, save_result},
    [RUN_RUNNING][EVENT_REFUSED] = {RUN_CLOSED, fail_run},
    [RUN_RUNNING][EVENT_NEVER_BEGAN] = {RUN_RECORDED, relaunch},
    [RUN_RUNNING][EVENT_GONE] = {RUN_CLOSED, give_up},

    [RUN_REPORTED][EVENT_COMMITTED] = {RUN_IN_HOOKS, acknowledge},
    [RUN_REPORTED][EVENT_REUSED] = {RUN_DONE, retire},
    [RUN_REPORTED][EVENT_GONE] = {RUN_CLOSED, remove_stray_ticket},

    [RUN_IN_HOOKS][EVENT_RESULT] = {RUN_REPORTED, NULL}, /* an earlier daemon has saved it */
    [RUN_IN_HOOKS][EVENT_REFUSED] = {RUN_CLOSED, fail_hooks},
    [RUN_IN_HOOKS][EVENT_GONE] = {RUN_CLOSED, remove_stray_ticket},

    [RUN_CLOSED][EVENT_COMMITTED] = {RUN_DONE, remove_files},

    [RUN_UNIDENTIFIED][EVENT_FOUND_RUNNING] = {RUN_RUNNING, adopt},
    [RUN_UNIDENTIFIED][EVENT_FOUND_ENDED] = {RUN_IN_HOOKS, end_output},
    [RUN_UNIDENTIFIED][EVENT_GONE] = {RUN_CLOSED, remove_stray_ticket},

    [RUN_HOOKS_RECORDED][EVENT_COMMITTED] = {RUN_HOOKS_QUEUED, enqueue},

    [RUN_HOOKS_QUEUED][EVENT_HAS_SUPERVISOR] = {RUN_IN_HOOKS, release},
    [RUN_HOOKS_QUEUED][EVENT_REFUSED] = {RUN_CLOSED, fail_hooks},
};

/* Where the runs in that state wait; or NULL. */
static List *list_for(Dispatcher *dispatcher, RunState state) {
    switch (state) {
    case RUN_RECORDED:
    case RUN_HOOKS_RECORDED:
    case RUN_CLOSED:
        return &dispatcher->uncommitted;
    case RUN_REPORTED:
        return &dispatcher->reported;
    case RUN_QUEUED:
    case RUN_HOOKS_QUEUED:
        return &dispatcher->queue;
    case RUN_RELEASED:
        return &dispatcher->released;
    default:
        return NULL;
    }
}

static void set_state(ActiveRun *active, RunState state) {
    Dispatcher *dispatcher = active->dispatcher;
    List *list = list_for(dispatcher, state);
    active->state = state;
    list_remove(&active->in_state);
    if (list != NULL) {
        list_append(list, &active->in_state);
    }
    /* In a burst, results share the commit that its timer brings. */
    if (list == &dispatcher->uncommitted ||
        (list == &dispatcher->reported && !burst_is_holding(dispatcher->burst))) {
        wake(active);
    }
}

/* Every change of state goes through here. The run may be freed. */
static void handle(ActiveRun *active, RunEvent event) {
    const Transition *transition = &TRANSITIONS[active->state][event.kind];
    if (transition->next != 0) {
        set_state(active, transition->next);
    }
    if (transition->action != NULL) {
        transition->action(active, &event);
    }
}

/* The events that come from a supervisor. */

static void on_hello(void *owner, const Record *record) {
    AUTO_FREE Record *stored = store_get(parts_of(owner)->store, record->id);
    const bool has_ended =
        record->result != RESULT_NONE || (stored != NULL && stored->result != RESULT_NONE);
    handle(owner,
           (RunEvent){has_ended ? EVENT_FOUND_ENDED : EVENT_FOUND_RUNNING, .record = record});
}

static void on_output_part(void *owner, size_t start, const Buffer *bytes) {
    const ActiveRun *active = owner;
    if (active->state == RUN_RUNNING) {
        store_save_output_part(parts_of(active)->store, active->id, start, bytes);
        wake(owner);
    }
}

static void on_result(void *owner, const Record *record, const Buffer *output, size_t start) {
    handle(owner,
           (RunEvent){EVENT_RESULT, .record = record, .output = output, .output_start = start});
}

static void on_run_scripts(void *owner) {
    handle(owner, (RunEvent){.kind = EVENT_WANTS_SCRIPTS});
}

static bool may_relaunch(const ActiveRun *active) {
    AUTO_FREE char *ticket = run_file_path(parts_of(active)->files, active->id, RUN_TICKET);
    return active->run != NULL && active->relaunches_left > 0 && access(ticket, F_OK) == 0 &&
           !active->dispatcher->winding_down && planner_may_begin_late(active->run, clock_now());
}

static void on_gone(void *owner, const char *refusal) {
    ActiveRun *active = owner;
    AUTO_FREE char *path = run_file_path(parts_of(active)->files, active->id, RUN_RESULT);
    supervisor_conn_close(active->conn, path); /* a result in that file comes first */
    if (refusal != NULL && active->source == FROM_THIS_DAEMON) {
        handle(active, (RunEvent){EVENT_REFUSED, .reason = refusal});
    } else {
        handle(active, (RunEvent){.kind = may_relaunch(active) ? EVENT_NEVER_BEGAN : EVENT_GONE});
    }
}

static bool waiter_is_busy(void *active) {
    return waiter_of(active) == WAITER_BUSY;
}

static bool store_is_busy(void *active) {
    return store_bulk_delay(parts_of(active)->store, clock_elapsed()) > 0;
}

static ActiveRun *active_run_new(Dispatcher *dispatcher, RunState state, int64_t id, Run *run,
                                 const Record *record) {
    static const SupervisorConnHooks HOOKS = {on_hello, on_output_part, on_result,
                                              add_note, on_run_scripts, on_gone,
                                              wake,     waiter_is_busy, store_is_busy};
    ActiveRun *active = NEW(ActiveRun);
    *active = (ActiveRun){.dispatcher = dispatcher,
                          .id = id,
                          .run = run,
                          .supervisor = NO_SUPERVISOR,
                          .conn = supervisor_conn_new(dispatcher->parts.loop, dispatcher->parts.bus,
                                                      record, &HOOKS, active)};
    if (run != NULL) {
        run->active = active;
    }
    list_append(&dispatcher->all, &active->in_all);
    dispatcher->count++;
    set_state(active, state);
    return active;
}

Dispatcher *dispatcher_new(const DispatcherParts *parts, const Config *config) {
    Dispatcher *dispatcher = NEW(Dispatcher);
    *dispatcher =
        (Dispatcher){.parts = *parts,
                     .config = config,
                     .standbys = standbys_new(parts->loop, parts->planner, parts->launcher,
                                              parts->files, parts->wake, parts->context),
                     .burst = burst_new(parts->loop, parts->wake, parts->context)};
    return dispatcher;
}

void dispatcher_free(Dispatcher *dispatcher) {
    if (dispatcher == NULL) {
        return;
    }
    LIST_FOR_EACH (ActiveRun, active, &dispatcher->all, in_all) {
        active_run_free(active);
    }
    burst_free(dispatcher->burst);
    standbys_free(dispatcher->standbys);
    free(dispatcher);
}

void dispatcher_set_config(Dispatcher *dispatcher, const Config *config) {
    dispatcher->config = config;
}

void dispatcher_start(Dispatcher *dispatcher, Run *run) {
    store_save_record(dispatcher->parts.store, run->record, NULL, 0);
    ActiveRun *active = active_run_new(dispatcher, RUN_RECORDED, run->record->id, run, run->record);
    const bool has_ticket = run_ticket_make(dispatcher->parts.files, active->id);
    active->relaunches_left = has_ticket ? MOST_RELAUNCHES : 0;
    write_request(active, has_ticket);
}

/* For a failed attempt that turns out to have been the last. Without `output`, it uses the store's.
 */
static void start_hooks(Dispatcher *dispatcher, const Record *failed, const Buffer *output) {
    const Job *job = catalog_find(dispatcher->parts.catalog, failed->job);
    /* The output is only for the user that it came from. */
    if (job == NULL || !job_is_usable(job) || !text_equal(job->settings->user, failed->user) ||
        (job->settings->on_failure == NULL && job->settings->mail_to == NULL)) {
        return;
    }
    ActiveRun *active = active_run_new(dispatcher, RUN_HOOKS_RECORDED,
                                       run_files_spare_id(dispatcher->parts.files), NULL, failed);
    const JobSpec spec = job_spec_of(job, dispatcher->config);
    Buffer *request = supervisor_conn_outbox(active->conn);
    job_spec_write(request, FRAME_JOB, &spec);
    write_run_spec(active, FRAME_HOOKS, (RunSpec){.last_attempt = true});
    AUTO_BUFFER stored = {0};
    if (output == NULL) {
        store_get_output(dispatcher->parts.store, failed->id, &stored);
        output = &stored;
    }
    frame_add(request, FRAME_INPUT, output->data, output->length);
    active->owner = spec.owner;
    hold_share(active);
}

void dispatcher_note_cancelled_retry(Dispatcher *dispatcher, const Record *cancelled,
                                     const char *host) {
    HistoryQuery query = {.job = cancelled->job};
    for (size_t looked = 0; looked < FURTHEST_BACK; looked++) {
        AUTO_FREE Record *record = store_next(dispatcher->parts.store, &query);
        if (record == NULL) {
            return;
        }
        if (record->scheduled == cancelled->scheduled && result_is_failure(record->result)) {
            if (text_equal(record->host, host)) {
                start_hooks(dispatcher, record, NULL);
            }
            return;
        }
    }
}

void dispatcher_stop(const Run *run, const char *reason) {
    supervisor_conn_send(run->active->conn, FRAME_STOP, reason);
}

void dispatcher_set_lease(Dispatcher *dispatcher, Elapsed ends) {
    dispatcher->lease_ends = ends;
    LIST_FOR_EACH (const ActiveRun, active, &dispatcher->all, in_all) {
        if (active->run != NULL && active->run->record->fleet_id != 0) {
            supervisor_conn_send_bytes(active->conn, FRAME_LEASE, &ends, sizeof ends);
        }
    }
}

void dispatcher_end_scripts(const Run *run, const char *failure) {
    supervisor_conn_send(run->active->conn, FRAME_SCRIPTS_ENDED, failure);
}

void dispatcher_peek(const Run *run) {
    supervisor_conn_ask_for_snapshot(run->active->conn);
}

pid_t dispatcher_supervisor_of(const Run *run) {
    return run->active != NULL ? supervisor_conn_pid(run->active->conn) : 0;
}

void dispatcher_take_over(Dispatcher *dispatcher, const Leftover *leftover, Elapsed deadline) {
    Run *run = leftover->run;
    ActiveRun *active =
        run != NULL ? active_run_new(dispatcher, RUN_RUNNING, leftover->id, run, run->record)
                    : active_run_new(dispatcher, RUN_UNIDENTIFIED, leftover->id, NULL, NULL);
    active->source = leftover->source;
    active->unsure_until = leftover->unsure_until;
    active->relaunches_left = leftover->trusts_ticket ? MOST_RELAUNCHES : 0;
    const int fd = run_socket_connect(dispatcher->parts.files, active->id);
    if (fd < 0) {
        on_gone(active, NULL);
        return;
    }
    supervisor_conn_open(active->conn, fd);
    supervisor_conn_await_record(active->conn, deadline);
}

/* A supervisor of an earlier daemon may be of another release, which reads requests differently. */
static bool can_reuse_supervisor(const ActiveRun *active) {
    return active->state == RUN_REPORTED && active->source == FROM_THIS_DAEMON &&
           supervisor_conn_is_free(active->conn) && store_error(parts_of(active)->store) == NULL;
}

/* Hooks get a new supervisor, since they have no ticket by which to try again. */
static void handle_commit(ActiveRun *active) {
    Dispatcher *dispatcher = active->dispatcher;
    ActiveRun *next = LIST_FIRST(ActiveRun, &dispatcher->queue, in_state);
    SupervisorSocket supervisor = {.id = active->id};
    if (next == NULL || next->state != RUN_QUEUED || !can_reuse_supervisor(active) ||
        !run_socket_rename(dispatcher->parts.files, &supervisor, next->id)) {
        handle(active, (RunEvent){.kind = EVENT_COMMITTED});
        return;
    }
    supervisor.fd = supervisor_conn_take_fd(active->conn);
    next->supervisor = supervisor;
    frame_add_first(supervisor_conn_outbox(next->conn), FRAME_NEXT);
    burst_note_done(dispatcher->burst, true);
    handle(active, (RunEvent){.kind = EVENT_REUSED});
    handle(next, (RunEvent){.kind = EVENT_HAS_SUPERVISOR});
}

/* Starts supervisors for as many queued runs as the processors can use; at a stop, for all. */
static void serve_queue(Dispatcher *dispatcher) {
    const DispatcherParts *parts = &dispatcher->parts;
    LIST_FOR_EACH (ActiveRun, active, &dispatcher->queue, in_state) {
        if (dispatcher_is_backed_up(dispatcher) ||
            (!dispatcher->winding_down && !burst_take_room(dispatcher->burst))) {
            return;
        }
        Error error;
        const Launch launch =
            launcher_client_launch(parts->launcher, parts->files, &active->supervisor, &error);
        if (launch == LAUNCH_BACKED_UP) {
            return;
        }
        handle(active, launch == LAUNCH_DONE ? (RunEvent){.kind = EVENT_HAS_SUPERVISOR}
                                             : (RunEvent){EVENT_REFUSED, .reason = error.message});
    }
    burst_end(dispatcher->burst);
}

static void note_stall(Dispatcher *dispatcher) {
    const bool is_stalled = launcher_client_is_stalled(dispatcher->parts.launcher);
    if (!is_stalled && !dispatcher->launcher_was_stalled) {
        return;
    }
    dispatcher->launcher_was_stalled = is_stalled;
    LIST_FOR_EACH (const ActiveRun, active, &dispatcher->all, in_all) {
        if (active->run != NULL) {
            const bool has_begun =
                active->source != FROM_THIS_DAEMON || supervisor_conn_pid(active->conn) != 0;
            active->run->delay = is_stalled && !has_begun ? "the launcher does not answer" : NULL;
        }
    }
}

Usec dispatcher_claim_head_start(Dispatcher *dispatcher, Now now) {
    return dispatcher->winding_down || dispatcher_is_backed_up(dispatcher) ||
                   !list_is_empty(&dispatcher->queue)
               ? 0
               : standbys_claim_head_start(dispatcher->standbys, now);
}

void dispatcher_after_commit(Dispatcher *dispatcher, Instant decided_for) {
    /* What joins these lists from here on waits for the next commit. New runs are queued first, so
     * that they can have the supervisors that have just finished. */
    List committed = {0};
    list_append_all(&committed, &dispatcher->uncommitted);
    list_append_all(&committed, &dispatcher->reported);
    dispatcher->sync_is_requested = false;
    LIST_FOR_EACH (ActiveRun, active, &committed, in_state) {
        handle_commit(active);
    }
    clock_await(decided_for, HEAD_START);
    serve_queue(dispatcher);
    note_stall(dispatcher);
    LIST_FOR_EACH (ActiveRun, active, &dispatcher->released, in_state) {
        handle(active, (RunEvent){.kind = EVENT_MOMENT});
    }
    const size_t most = dispatcher->winding_down ? 0 : dispatcher->parts.most_supervisors;
    standbys_update(dispatcher->standbys, dispatcher->config, most - MIN(dispatcher->count, most));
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

const char *dispatcher_slot_shortage(const Dispatcher *dispatcher) {
    const size_t most = MIN(dispatcher->config->max_running, dispatcher->parts.most_supervisors);
    if (dispatcher_slot_count(dispatcher) < most) {
        return "hooks or mailers that are still running are using the slots";
    }
    return most < dispatcher->config->max_running
               ? "the limit on open files or processes allows no more runs at once"
               : NULL;
}

bool dispatcher_is_backed_up(const Dispatcher *dispatcher) {
    return launcher_client_is_backed_up(dispatcher->parts.launcher);
}

bool dispatcher_has_handed_over(const Dispatcher *dispatcher) {
    LIST_FOR_EACH (const ActiveRun, active, &dispatcher->all, in_all) {
        if (supervisor_conn_outbox(active->conn)->length > 0) {
            return false;
        }
    }
    return true;
}

bool dispatcher_is_idle(const Dispatcher *dispatcher) {
    return list_is_empty(&dispatcher->all);
}
