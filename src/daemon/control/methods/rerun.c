/* `rerun`: runs a job for one given event, or for each event in the history that had no success. */
#include <inttypes.h>
#include <stdio.h>

#include "base/clock.h"
#include "calendar/schedule/iterator.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/operation.h"
#include "daemon/control/run_follower.h"
#include "protocol/forms.h"

enum { EVENTS_PER_STEP = 64 };

typedef ARRAY(Instant) Instants;

typedef struct Search {
    Task task;
    Instant since;
    size_t most;
    HistoryQuery query;
    int64_t newest_id; /* of the history when the search began */
    json_t *excluded;  /* a set of events that have succeeded, are under way or have been found */
    Instants found;
    int64_t unknown; /* how many missed events the timetable no longer has */

    /* A history entry for several events has only the first, the last and their number. */
    Record *range;
    Instant reached;
    int64_t counted;
    Instants in_range; /* not excluded; kept only if the count turns out right */
} Search;

typedef struct EventKey {
    char text[24];
} EventKey;

static EventKey key_of(Instant event) {
    EventKey key;
    snprintf(key.text, sizeof key.text, "%" PRId64, event);
    return key;
}

static void exclude(json_t *set, Instant event) {
    json_object_set_new(set, key_of(event).text, json_true());
}

static bool is_excluded(const json_t *set, Instant event) {
    return json_object_get(set, key_of(event).text) != NULL;
}

/* The events that are running or queued. The caller owns the set. */
static json_t *events_under_way(const Entry *entry) {
    json_t *set = json_object();
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        exclude(set, entry->state.pending[i].event.start);
    }
    for (const Run *run = NULL; (run = entry_next_run(entry, run)) != NULL;) {
        exclude(set, run->record->scheduled);
    }
    return set;
}

static size_t most_for(const Call *call) {
    return call->caller.trusted ? MOST_RERUNS : MOST_RERUNS_FOR_USERS;
}

static void refuse_at(const Call *call, const char *start, Instant when, const char *end) {
    AUTO_BUFFER time = {0};
    timestamp_format(&time, when - when % USEC_PER_SEC, call->view->zone);
    peer_refuse(call->peer, "refused", "'%s' was not run: %s%s%s", call->request.job, start,
                time.data, end);
}

typedef struct Rerun {
    Operation operation;
    int64_t unknown;
    bool queues;
    size_t count;
    Instant events[MOST_RERUNS]; /* in ascending order */
} Rerun;

/* Another host of the fleet may have queued some of them meanwhile. */
static void apply(Operation *operation, Planner *planner, Entry *entry, Now now) {
    Rerun *rerun = (Rerun *)operation;
    AUTO_JSON *under_way = events_under_way(entry);
    size_t kept = 0;
    for (size_t i = 0; i < rerun->count; i++) {
        rerun->events[kept] = rerun->events[i];
        kept += !is_excluded(under_way, rerun->events[i]);
    }
    rerun->count = job_is_usable(entry->job) ? kept : 0;
    rerun->queues = rerun->count > 0;
    planner_rerun(planner, entry, rerun->events, rerun->count, operation->by, now);
}

static void answer(const Call *call, const Operation *operation) {
    const Rerun *rerun = (const Rerun *)operation;
    const bool wait = rerun->queues && request_flag(&call->request, "wait");
    /* A client that waits must be following before the first run starts, and sees each one end. */
    if (rerun->queues && !wait && !call_commit_operation(call, operation)) {
        return;
    }
    json_t *times = json_array();
    for (size_t i = 0; i < rerun->count; i++) {
        json_array_append_new(times, instant_json(rerun->events[i], call->view->zone));
    }
    peer_answer(call->peer, json_pack("{so so sb sI sb}", "job", json_text(call->request.job),
                                      "events", times, "queued", rerun->queues, "unknown",
                                      (json_int_t)rerun->unknown, "following", wait));
    if (wait) {
        RunFollower follower = run_follower(rerun->events[0], TRIGGER_RERUN, true);
        follower.last = rerun->events[rerun->count - 1];
        peer_follow(call->peer, &follower.follower, sizeof follower);
    }
    tick_step(call->controls->tick);
}

/* The events are in ascending order. */
static void queue_and_answer(const Call *call, Entry *entry, const Instants *events,
                             int64_t unknown) {
    const size_t queued = entry_count_pending(entry, TRIGGER_RERUN);
    if (events->count > 0 && queued + events->count > most_for(call)) {
        peer_refuse(call->peer, "refused",
                    "'%s' was not run: at most %zu such runs can be queued%s", entry->job->name,
                    most_for(call),
                    queued > 0 ? ", and some already are" : "; choose a later start with --since");
        return;
    }
    Rerun rerun = {.operation.apply = apply, .unknown = unknown, .count = events->count};
    for (size_t i = 0; i < events->count; i++) {
        rerun.events[i] = events->items[i];
    }
    if (events->count > 0 && !request_flag(&call->request, "dry_run")) {
        call_operate(call, entry, &rerun.operation, sizeof rerun, answer);
    } else {
        answer(call, &rerun.operation);
    }
}

/* The job, if it can be run now. Otherwise the caller has been told why. */
static Entry *find_job(const Call *call) {
    const Job *job = catalog_find(call->view->catalog, call->request.job);
    if (job == NULL || !caller_operates(&call->caller, job)) {
        peer_refuse(call->peer, "refused", "'%s' has just been removed", call->request.job);
    } else if (!job_is_usable(job)) {
        peer_refuse(call->peer, "refused", "'%s' was not run: the job is broken: %s", job->name,
                    job_error(job));
    } else if (tick_is_stopping(call->controls->tick)) {
        peer_refuse(call->peer, "refused", "the daemon is stopping");
    } else {
        return call_find_job(call);
    }
    return NULL;
}

static size_t collect(const Entry *entry, Instant after, Instant until, Event *events,
                      size_t most) {
    const Timetable timetable = job_timetable(entry->job);
    WorkBudget budget = work_budget_of((int64_t)3 * WORK_BUDGET_SLICE);
    return iterator_collect(&timetable, after, until, events, most, &budget);
}

static void rerun_one(const Call *call, Entry *entry, Instant from) {
    AUTO_JSON *under_way = events_under_way(entry);
    Event event;
    if (collect(entry, from - 1, INSTANT_MAX, &event, 1) == 0) {
        refuse_at(call, "no event was found at or after ", from, "");
    } else if (is_excluded(under_way, event.start)) {
        refuse_at(call, "its run for ", event.start, " is already queued or running");
    } else {
        queue_and_answer(call, entry, &(Instants){.items = &event.start, .count = 1}, 0);
    }
}

/* The search goes from the newest entry down, so it meets an event's success before its failure. */

static bool is_wanted(const Search *search, Instant event) {
    return event >= search->since && event <= clock_now().wall &&
           !is_excluded(search->excluded, event);
}

static void add_event(Search *search, Instant event) {
    if (is_wanted(search, event)) {
        exclude(search->excluded, event);
        ARRAY_PUSH(&search->found, event);
    }
}

/* If the schedule has changed since, the events between the two ends cannot be known. */
static void expand_range(Search *search, const Entry *entry) {
    const Record *range = search->range;
    Event events[EVENTS_PER_STEP];
    const size_t count =
        collect(entry, search->reached, range->scheduled_last, events, EVENTS_PER_STEP);
    for (size_t i = 0; i < count; i++) {
        search->reached = events[i].start;
        search->counted++;
        if (search->in_range.count <= search->most && is_wanted(search, events[i].start)) {
            ARRAY_PUSH(&search->in_range, events[i].start);
        }
    }
    if (count > 0 && search->counted <= range->events) {
        return;
    }
    const bool matches =
        search->counted == range->events && search->reached == range->scheduled_last;
    for (size_t i = 0; matches && i < search->in_range.count; i++) {
        add_event(search, search->in_range.items[i]);
    }
    add_event(search, range->scheduled);
    add_event(search, range->scheduled_last);
    search->unknown += matches ? 0 : MAX(range->events - 2, 0);
    search->in_range.count = 0;
    free(search->range);
    search->range = NULL;
}

static void take_record(Search *search, const Record *record) {
    const bool had_no_success = result_needs_rerun(record->result);
    if (record->result == RESULT_OK) {
        exclude(search->excluded, record->scheduled);
    } else if (had_no_success && record->events <= 1) {
        add_event(search, record->scheduled);
    } else if (had_no_success && record->scheduled_last >= search->since) {
        search->range = record_copy(record);
        search->reached = record->scheduled - 1;
        search->counted = 0;
    }
}

/* Leaves out the events that someone else has had run during the search. */
static void finish(const Call *call, Search *search, Entry *entry) {
    AUTO_JSON *meanwhile = events_under_way(entry);
    HistoryQuery query = {.job = entry->job->name};
    for (Record *record; (record = store_next(call->view->store, &query)) != NULL;) {
        exclude(meanwhile, record->id > search->newest_id ? record->scheduled : INSTANT_NONE);
        free(record);
        if (query.reached <= search->newest_id) {
            break;
        }
    }
    Instants *found = &search->found;
    size_t kept = 0;
    for (size_t i = 0; i < found->count; i++) {
        if (found->count > search->most || !is_excluded(meanwhile, found->items[i])) {
            found->items[kept++] = found->items[i];
        }
    }
    found->count = kept;
    if (kept > 0) {
        qsort(found->items, kept, sizeof *found->items, compare_instants);
    }
    queue_and_answer(call, entry, found, search->unknown);
}

static bool search_step(const Call *call, Task *task) {
    Search *search = (Search *)task;
    Entry *entry = find_job(call);
    if (entry == NULL) {
        return false;
    }
    if (search->range != NULL) {
        expand_range(search, entry);
        return true;
    }
    AUTO_FREE Record *record = store_next(call->view->store, &search->query);
    if (record == NULL || search->found.count > search->most) {
        finish(call, search, entry);
        return false;
    }
    if (trigger_has_event(record->trigger)) {
        take_record(search, record);
    }
    return true;
}

static void search_destroy(Task *task) {
    Search *search = (Search *)task;
    json_decref(search->excluded);
    free(search->found.items);
    free(search->in_range.items);
    free(search->range);
}

static void rerun(const Call *call) {
    const Instant from = request_instant(&call->request, "for", INSTANT_NONE);
    if ((from != INSTANT_NONE) == request_flag(&call->request, "missed")) {
        peer_refuse(call->peer, "bad-request", "'rerun' needs either 'for' or 'missed'");
        return;
    }
    Entry *entry = call_find_job_to_operate(call) != NULL ? find_job(call) : NULL;
    if (entry != NULL && from != INSTANT_NONE) {
        rerun_one(call, entry, from);
    } else if (entry != NULL && call_find_past(call)) {
        const Search search = {.task = {search_step, search_destroy, 0},
                               .since = request_instant(&call->request, "since", INSTANT_NONE),
                               .most = most_for(call),
                               .query = {.job = call->request.job},
                               .newest_id = planner_last_id(call->view->planner),
                               .excluded = events_under_way(entry)};
        peer_start_task(call->peer, &search.task, sizeof search);
    }
}

const Method METHOD_RERUN = {"rerun", rerun,
                             .parameters = {REQUIRED_JOB, OPTIONAL_INSTANT("for"),
                                            OPTIONAL_FLAG("missed"), OPTIONAL_INSTANT("since"),
                                            OPTIONAL_FLAG("dry_run"), OPTIONAL_FLAG("wait")},
                             .web = WEB_CONSOLE};
