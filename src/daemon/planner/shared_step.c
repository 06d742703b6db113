/* The decisions are made by an ordinary planner, which is set up with the one job and its shared
 * state as after a restart. So a shared job follows the same rules as any other. */
#include "daemon/planner/shared_step.h"

#include <string.h>

#include "daemon/planner/internal.h"
#include "daemon/planner/queue.h"
#include "daemon/planner/requeue.h"

#define SECOND_IN_LINE (400 * USEC_PER_MSEC)
#define LAST_IN_LINE (900 * USEC_PER_MSEC)
#define OUT_OF_LINE_SPREAD (200 * USEC_PER_MSEC)

enum { MOST_LOST_KEPT = 8, MOST_ADVANCES = 1000, BATCH = 32 };

typedef struct Context {
    const StepInput *input;
    Step *step;
    SharedJob *shared;
    HostId self;
    const Job *job; /* or NULL */
    Now now;
    bool can_decide;
    const char *reason; /* for the health, as of this step */
} Context;

static bool is_dead(const Context *context, HostId host) {
    return context->input->is_settled && !members_is_up(context->input->members, host);
}

/* The hosts that have the job. With more than MOST_CANDIDATES, each job has its own sample. */

static uint64_t score_of(const Context *context, const char *host) {
    return members_find(context->input->members, host) == NULL
               ? 0
               : hash_add_text(hash_add_text(0, context->input->replica->name), host) | 1;
}

static bool is_known(const StepInput *input, const char *host) {
    return members_find(input->members, host) != NULL ||
           replicas_find_host(input->replicas, host) != NULL;
}

static void drop_candidates(const Context *context) {
    const StepInput *input = context->input;
    SharedJob *shared = context->shared;
    for (size_t i = shared->candidates.count; i-- > 0 && input->is_settled;) {
        const char *host = shared->candidates.items[i].host;
        const bool is_self = text_equal(host, context->self.name);
        if (is_self ? input->has_left : !is_known(input, host)) {
            context->step->is_urgent |= is_self;
            ARRAY_REMOVE(&shared->candidates, i);
        }
    }
}

static void add_candidate(const Context *context, Candidate own) {
    SharedJob *shared = context->shared;
    Candidate *place = shared_job_find_candidate(shared, own.host);
    if (place == NULL && shared->candidates.count < MOST_CANDIDATES) {
        ARRAY_PUSH(&shared->candidates, own);
        context->step->is_urgent = true;
        return;
    }
    if (place == NULL) {
        uint64_t lowest = score_of(context, own.host);
        for (size_t i = 0; i < shared->candidates.count; i++) {
            const uint64_t score = score_of(context, shared->candidates.items[i].host);
            place = score < lowest ? &shared->candidates.items[i] : place;
            lowest = MIN(lowest, score);
        }
    }
    if (place != NULL) {
        context->step->is_urgent |= !text_equal(place->host, own.host) || place->plan != own.plan ||
                                    place->definition != own.definition;
        *place = own;
    }
}

static size_t votes_for(const Context *context, int64_t plan) {
    size_t votes = 0;
    for (size_t i = 0; i < context->shared->candidates.count; i++) {
        const Candidate *candidate = &context->shared->candidates.items[i];
        votes +=
            candidate->plan == plan && members_can_decide(context->input->members, candidate->host);
    }
    return votes;
}

/* Hosts with different plans would undo each other's decisions for ever. So only the plan of most
 * hosts is in force, and in a tie, the one that already is. */
static bool elect_plan(const Context *context, int64_t own) {
    SharedJob *shared = context->shared;
    if (context->can_decide && own != shared->plan &&
        (votes_for(context, shared->plan) == 0 ||
         votes_for(context, own) > votes_for(context, shared->plan))) {
        shared->plan = own;
    }
    return own == shared->plan;
}

Usec shared_step_delay(const SharedJob *shared, const char *name, const Members *members) {
    size_t count = 0;
    size_t own = SIZE_MAX;
    for (size_t i = 0; i < shared->candidates.count; i++) {
        const Candidate *candidate = &shared->candidates.items[i];
        if (candidate->plan == shared->plan && members_can_decide(members, candidate->host)) {
            own = text_equal(candidate->host, members->name) ? count : own;
            count++;
        }
    }
    const uint64_t seed = hash_add_text(0, name) / 2;
    if (own == SIZE_MAX) {
        return (shared->candidates.count > 0 ? LAST_IN_LINE : 0) +
               (Usec)(hash_add_text(seed, members->name) % OUT_OF_LINE_SPREAD);
    }
    const size_t place = (own + count - (seed + (uint64_t)shared->starts) % count) % count;
    return place == 0 ? 0
                      : SECOND_IN_LINE +
                            (LAST_IN_LINE - SECOND_IN_LINE) * (Usec)(place - 1) / (Usec)(count - 1);
}

/* The runs. Any host can record how one ended, even without the job. */

static Record kept_record(const Context *context, Record record) {
    record.reason = shared_job_keep(context->shared, record.reason);
    record.requested_by = shared_job_keep(context->shared, record.requested_by);
    record.job = context->input->replica->name;
    record.user = record.command = record.locks = NULL;
    return record;
}

static SharedEntry *add_entry(const Context *context, const Record *record, int64_t definition) {
    Step *step = context->step;
    ARRAY_PUSH(&step->entries,
               (SharedEntry){++context->shared->entries, *record, definition, false, {0}});
    return &step->entries.items[step->entries.count - 1];
}

static void end_run(const Context *context, SharedRun *run, RunResult result, const char *reason) {
    run->record.result = result;
    run->record.reason = reason;
    run->record.finished = context->now.wall;
    run->record.started = result == RESULT_MISSED ? RECORD_UNKNOWN : run->record.started;
    add_entry(context, &run->record, run->definition);
}

/* A run that was recorded as lost is not a failure after all. */
static void undo_loss(const Context *context, const SharedRun *run) {
    RunStats *stats = job_state_edit_stats(&context->shared->state);
    if (run->state == SHARED_LOST && stats->failed_run == run->record.id) {
        run_stats_forget_loss(stats);
    }
}

/* It was claimed but never began, so any host may still start it. */
static void give_back(const Context *context, const SharedRun *run) {
    const Record *record = &run->record;
    Pending pending = pending_requested(record->scheduled, record->trigger, record->requested_by);
    pending.attempt = (int)record->attempt;
    pending.due = run->due;
    /* An event that waits is judged again as on time, late or missed. */
    pending.stage =
        record->trigger == TRIGGER_SCHEDULE && record->attempt == 1 ? STAGE_WAITING : STAGE_DUE;
    job_state_add_pending(&context->shared->state, pending);
}

/* For a run of this host. Returns whether it stays in the list. */
static bool report_run(const Context *context, SharedRun *run) {
    const StepInput *input = context->input;
    const int64_t id = run->record.id;
    const bool is_lost = run->state != SHARED_RUNNING;
    AUTO_BUFFER output = {0};
    AUTO_FREE Record *own =
        id <= input->replica->progress.launched
            ? input->queries->find_run(input->queries->context, input->replica->name, id, &output)
            : NULL;
    if (own != NULL && own->result == RESULT_NONE) {
        context->step->is_urgent |= is_lost;
        undo_loss(context, run);
        run->state = SHARED_RUNNING;
        run->record.result = RESULT_NONE;
        run->record.reason = NULL;
        return true;
    }
    context->step->is_urgent = true;
    if (id > input->replica->progress.launched && !is_lost && run->stop_reason == NULL) {
        give_back(context, run);
        return false;
    }
    if (own != NULL) {
        const char *host = run->record.host;
        run->record = kept_record(context, *own);
        run->record.id = id;
        run->record.host = host;
        add_entry(context, &run->record, run->definition)->output = output;
        output = (Buffer){0};
    } else if (id > input->replica->progress.launched) {
        end_run(context, run, RESULT_MISSED, "a host claimed the run, but never started it");
    } else if (!is_lost) {
        end_run(context, run, RESULT_LOST, "the host that claimed the run has no record of it");
    }
    /* After a later run has started, a late result only corrects the history. */
    if (run->state == SHARED_LOST && (own == NULL || id != context->shared->last_start)) {
        return false;
    }
    undo_loss(context, run);
    run->state = SHARED_ENDED;
    return true;
}

static void review_runs(const Context *context) {
    SharedJob *shared = context->shared;
    size_t lost = 0;
    for (size_t i = 0; i < shared->runs.count; i++) {
        SharedRun *run = &shared->runs.items[i];
        const HostId host = shared_run_host(run);
        if (host_id_equal(host, context->self) && run->state != SHARED_ENDED) {
            if (!report_run(context, run)) {
                ARRAY_REMOVE(&shared->runs, i);
                i--;
            }
        } else if (run->state == SHARED_RUNNING && context->can_decide && is_dead(context, host)) {
            AUTO_FREE char *reason =
                text_format("its host, %s, was silent for longer than host-timeout", host.name);
            end_run(context, run, RESULT_LOST, shared_job_keep(shared, reason));
            run->state = SHARED_SILENT;
        }
    }
    for (size_t i = shared->runs.count; i-- > 0;) {
        if (shared->runs.items[i].state == SHARED_LOST && ++lost > MOST_LOST_KEPT) {
            ARRAY_REMOVE(&shared->runs, i);
        }
    }
}

/* Alerts. One host sends all that wait, so that they keep their order. */

static void add_alert(const Context *context, Health health, Health previous, const char *reason) {
    SharedJob *shared = context->shared;
    const RunStats *stats = job_state_stats(&shared->state);
    const char *own = shared_host_name(context->input->replica->name);
    const char *host = own != NULL ? own
                       : health == HEALTH_STUCK && shared->runs.count > 0
                           ? shared->runs.items[shared->runs.count - 1].record.host
                       : health == HEALTH_FAILING || health == HEALTH_OK ? shared->last_host
                                                                         : NULL;
    if (shared->alerts.count == MOST_SHARED_ALERTS) {
        previous = shared->alerts.items[--shared->alerts.count].previous;
    }
    ARRAY_PUSH(&shared->alerts,
               (SharedAlert){.id = ++shared->last_id,
                             .health = health,
                             .previous = previous,
                             .time = context->now.wall,
                             .since = health == HEALTH_OFF ? context->now.wall
                                                           : shared->state.health_since,
                             .last_success = own != NULL ? 0 : stats->last_success,
                             .failed_run = health == HEALTH_FAILING ? stats->failed_run : 0,
                             .host = host,
                             .reason = reason});
    shared->sender = shared->alerts.count == 1 ? context->self : shared->sender;
}

static void decide_alert(const Context *context, Usec repeat) {
    const StepQueries *queries = context->input->queries;
    SharedJob *shared = context->shared;
    if (!context->can_decide || !queries->has_channels(queries->context, context->job)) {
        return;
    }
    const Entry view = {.state = shared->state};
    const Health previous = shared->told.health;
    const AlertDecision decision =
        alert_policy_decide(&shared->told, &view, false, repeat, context->now.wall);
    if (decision.send) {
        add_alert(context, health_is_bad(entry_health(&view)) ? entry_health(&view) : HEALTH_OK,
                  previous, context->reason);
    }
    if (decision.again == INSTANT_NONE) {
        shared->told = (AlertHistory){HEALTH_OK, INSTANT_NONE};
    } else {
        context->step->again = MIN(context->step->again, decision.again);
    }
}

static void review_alerts(const Context *context) {
    const StepInput *input = context->input;
    const StepQueries *queries = input->queries;
    SharedJob *shared = context->shared;
    if (shared->alerts.count == 0) {
        return;
    }
    if (!host_id_equal(shared->sender, context->self)) {
        /* A host with the job goes first, since it knows the job's own channels. */
        const bool has_job = context->job != NULL || votes_for(context, shared->plan) == 0;
        if (has_job && is_dead(context, shared->sender) &&
            queries->has_channels(queries->context, context->job)) {
            shared->sender = context->self;
        }
    } else if (!queries->is_sending(queries->context, input->replica->name)) {
        while (shared->alerts.count > 0 &&
               shared->alerts.items[0].id <= input->replica->progress.posted) {
            ARRAY_REMOVE(&shared->alerts, 0);
            context->step->is_urgent = true;
        }
        shared->sender = shared->alerts.count > 0 ? shared->sender : (HostId){0};
    }
}

/* The hooks of the scratch planner. */

static void on_start(void *data, Run *run) {
    const Context *context = data;
    SharedJob *shared = context->shared;
    Record record = kept_record(context, *run->record);
    record.host = context->self.name;
    ARRAY_PUSH(&shared->runs,
               (SharedRun){record, context->self.identity, context->input->replica->own.definition,
                           run->due, NULL, SHARED_RUNNING});
    shared->last_start = record.id;
    shared->starts++;
    context->step->starts++;
    for (size_t i = 0; i < context->input->replica->operations.count; i++) {
        Operation *operation = context->input->replica->operations.items[i];
        if (record.trigger == TRIGGER_MANUAL && record.scheduled == operation->scheduled) {
            operation->started = record.id;
        }
    }
}

static void on_stop(void *data, Run *run, const char *reason) {
    SharedJob *shared = ((Context *)data)->shared;
    shared_job_find_run(shared, run->record->id)->stop_reason = shared_job_keep(shared, reason);
}

static void on_record(void *data, const Record *record) {
    const Context *context = data;
    Record kept = kept_record(context, *record);
    kept.host = context->self.name;
    add_entry(context, &kept, context->input->replica->own.definition);
}

static void on_finished(void *data, const Record *record, bool retry_follows) {
    const Step *step = ((Context *)data)->step;
    for (size_t i = 0; i < step->entries.count; i++) {
        step->entries.items[i].retry_follows |=
            step->entries.items[i].record.id == record->id && retry_follows;
    }
}

static Entry *on_find(void *data, const char *name) {
    return (Entry *)planner_find(((Context *)data)->input->planner, name);
}

static void ignore_entry(UNUSED void *data, UNUSED const Entry *entry) {
}

static void ignore_warning(UNUSED void *data, UNUSED const Entry *entry,
                           UNUSED const char *message) {
}

static void ignore_health(UNUSED void *data, UNUSED const Entry *entry, UNUSED Health previous) {
}

static Entry *add_job(const Context *context, Planner *planner) {
    const SharedJob *shared = context->shared;
    JobState state = job_state_copy(&shared->state);
    const uint64_t fingerprint = job_timetable_fingerprint(context->job);
    /* A timetable that comes into force owes the events since this host has had it, except for the
     * time in which another was in force. None was during an outage. */
    if (state.fingerprint != fingerprint) {
        const Instant lately = context->now.wall - GRACE;
        const Instant from = state.fingerprint == 0       ? 0
                             : context->input->is_settled ? lately
                                                          : MIN(lately, shared->time);
        state.fingerprint = fingerprint;
        state.since = MIN(MAX(context->input->replica->progress.since, from), context->now.wall);
    }
    Entry *entry = planner_add(planner, context->job, state, context->now);
    planner->steady_from = MIN(planner->steady_from, context->input->planner->steady_from);
    return entry;
}

static void take_state(Context *context, const Entry *entry) {
    SharedJob *shared = context->shared;
    AUTO_BUFFER reason = {0};
    health_explain(entry, &reason);
    context->reason = shared_job_keep(shared, buffer_text(&reason));
    job_state_clear(&shared->state);
    shared->state = job_state_copy(&entry->state);
}

/* A success must not hide a failure that comes in the same step. A planner judges health only once
 * it has advanced. */
static void alert_before_success(Context *context, Planner *planner, Entry *entry) {
    planner->has_advanced = true;
    entry_requeue(planner, entry);
    planner->has_advanced = false;
    take_state(context, entry);
    decide_alert(context, context->job->settings->alert_repeat);
}

static void apply_results(Context *context, Planner *planner, Entry *entry) {
    SharedJob *shared = context->shared;
    Run *runs[MOST_SHARED_RUNS] = {0};
    const size_t count = shared->runs.count;
    for (size_t i = 0; i < count; i++) {
        SharedRun *run = &shared->runs.items[i];
        Record record = run->record;
        record.job = context->input->replica->name;
        record.started = record.started != RECORD_UNKNOWN ? record.started : context->now.wall;
        if (run->state != SHARED_LOST) {
            runs[i] = planner_adopt(planner, entry, &record, context->now);
            runs[i]->stopping = run->stop_reason != NULL;
        }
    }
    bool has_failed = false;
    for (size_t i = 0, at = 0; i < count; i++, at++) {
        SharedRun *run = &shared->runs.items[at];
        if (runs[i] == NULL || run->state == SHARED_RUNNING) {
            continue;
        }
        Record ended = run->record;
        ended.job = context->input->replica->name;
        /* Nobody asked for this stop, and the work was not done. */
        if (ended.result == RESULT_KILLED && ended.reason != NULL &&
            strstr(ended.reason, REASON_CUT_OFF) != NULL) {
            ended.result = RESULT_FAILED;
        }
        if (ended.result == RESULT_OK && has_failed) {
            alert_before_success(context, planner, entry);
        }
        has_failed = result_is_failure(ended.result) || ended.result == RESULT_LOST ||
                     (has_failed && ended.result != RESULT_OK);
        planner_finish(planner, runs[i], &ended, context->now);
        shared->last_host = ended.host;
        if (run->state == SHARED_SILENT) {
            run->state = SHARED_LOST;
        } else {
            ARRAY_REMOVE(&shared->runs, at);
            at--;
        }
    }
}

/* A long wait makes a job stuck, and a planner counts it from its own start. If the cause is on
 * this host, it counts only once the other hosts have had their turns. */
static void restore_wait(const Context *context, Planner *planner, Entry *entry) {
    const StepInput *input = context->input;
    const Pending *next = queue_next(entry);
    if (next != NULL && input->busy_lock != NULL && !input->lock_is_local) {
        const Instant since = MAX(next->due, job_state_stats(&entry->state)->after_last_from);
        entry_activity(entry)->waiting_since.since_boot =
            context->now.elapsed.since_boot - MAX(context->now.wall - since, 0);
    } else if (next != NULL && next->due == input->replica->waits_since) {
        entry_activity(entry)->waiting_since.since_boot =
            input->replica->blocked_at.since_boot + 2 * LAST_IN_LINE;
    }
    entry_requeue(planner, entry);
}

static void advance(const Context *context, Planner *planner, Entry *entry) {
    for (size_t i = 0; i < MOST_ADVANCES && (i == 0 || planner_wait(planner, context->now) == 0);
         i++) {
        planner_advance(planner, context->now, BATCH);
    }
    const Pending *waiting = queue_next(entry);
    context->step->waits_since = waiting != NULL ? waiting->due : INSTANT_NEVER;
    context->step->next_start = entry->next_start;
    const Usec wait = planner_wait(planner, context->now);
    context->step->again = wait == USEC_INFINITY ? INSTANT_NEVER : context->now.wall + MAX(wait, 1);
}

static void plan(Context *context, bool is_in_force) {
    static const PlannerHooks HOOKS = {.start = on_start,
                                       .stop = on_stop,
                                       .record = on_record,
                                       .save = ignore_entry,
                                       .warn = ignore_warning,
                                       .health = ignore_health,
                                       .resumed = ignore_entry,
                                       .find = on_find,
                                       .finished = on_finished};
    const StepInput *input = context->input;
    SharedJob *shared = context->shared;
    PlannerHooks hooks = HOOKS;
    hooks.context = context;
    const int64_t last_id = MAX(shared->last_id, input->replicas->last_id);
    Planner *planner = planner_new(&hooks, input->planner->host, last_id);
    planner->is_scratch = true;
    planner->last_stamp = input->planner->last_stamp;
    const uint64_t fingerprint = shared->state.fingerprint;
    const Instant since = shared->state.since;
    Claim *held = NULL;
    locks_hold(planner->locks, &held, input->busy_lock, NULL);
    Entry *entry = add_job(context, planner);
    apply_results(context, planner, entry);
    restore_wait(context, planner, entry);
    for (size_t i = 0; i < input->replica->operations.count; i++) {
        input->replica->operations.items[i]->started = 0;
        input->replica->operations.items[i]->apply(input->replica->operations.items[i], planner,
                                                   entry, context->now);
    }
    const size_t room =
        is_in_force ? MIN(input->free_slots, MOST_SHARED_RUNS - shared->runs.count) : 0;
    planner_set_max_running(planner, entry->running + room);
    if (is_in_force) {
        advance(context, planner, entry);
    } else {
        entry->state.fingerprint = fingerprint;
        entry->state.since = since;
    }
    take_state(context, entry);
    shared->last_id =
        planner->last_id > last_id ? MAX(planner->last_id, shared->last_id) : shared->last_id;
    locks_release(planner->locks, &held);
    planner_free(planner);
}

/* The last alert says that it is gone, and then the value is deleted. */
static void retire(const Context *context, const char *reason) {
    SharedJob *shared = context->shared;
    if (shared->told.when != INSTANT_NONE) {
        add_alert(context, HEALTH_OFF, shared->told.health, reason);
        shared->told = (AlertHistory){HEALTH_OK, INSTANT_NONE};
    }
    context->step->is_deleted = shared->alerts.count == 0;
    for (size_t i = 0; i < shared->runs.count; i++) {
        context->step->is_deleted &= shared->runs.items[i].state != SHARED_RUNNING;
    }
}

static void step_job(Context *context) {
    const StepInput *input = context->input;
    const Job *job = context->job;
    drop_candidates(context);
    review_runs(context);
    if (job == NULL) {
        if (context->shared->candidates.count == 0 && input->is_settled && input->has_left) {
            retire(context, "no host has this job any more");
        }
        return;
    }
    const Candidate own = input->replica->own;
    add_candidate(context, own);
    const bool is_in_force = elect_plan(context, own.plan) && context->can_decide;
    if (is_in_force || input->replica->operations.count > 0) {
        plan(context, is_in_force);
    }
    decide_alert(context, job->settings->alert_repeat);
}

static void step_host(Context *context) {
    const StepInput *input = context->input;
    SharedJob *shared = context->shared;
    const char *host = shared_host_name(input->replica->name);
    const bool is_up = members_find(input->members, host) != NULL;
    Health health = (Health)shared->state.health;
    if (text_equal(host, context->self.name)) {
        context->step->is_urgent = true;
        shared->state.paused = input->members->own.is_leaving;
        shared->release = POLYCRON_VERSION;
        shared->is_retired = false;
        health = HEALTH_OK;
    } else if (!is_up && input->is_settled && context->can_decide && !shared->state.paused) {
        health = HEALTH_FAILING;
    }
    if (health != shared->state.health) {
        shared->state.health = (uint8_t)health;
        shared->state.health_since = context->now.wall;
    }
    context->reason =
        health == HEALTH_OK
            ? "it has joined the fleet again"
            : "it did not respond within host-timeout, and its daemon was not shut down cleanly";
    shared->is_retired |= input->replica->operations.count > 0 && !is_up;
    if (shared->is_retired) {
        retire(context, "someone ran polycron hosts --forget");
    } else {
        decide_alert(context, USEC_INFINITY);
    }
}

void shared_step(const StepInput *input, Step *step) {
    *step =
        (Step){.next_start = INSTANT_NONE, .waits_since = INSTANT_NEVER, .again = INSTANT_NEVER};
    SharedJob *shared = &step->shared;
    const Now now = input->now;
    if (shared_job_decode(&input->replica->value, shared) != DECODED) {
        shared->created = shared->time = shared->state.health_since = now.wall;
        shared->last_id = planner_last_id(input->planner);
    }
    if (input->replica->is_missing && input->replica->entry != NULL) {
        job_state_clear(&shared->state);
        shared->state = job_state_copy(&input->replica->entry->state);
        /* This copy may be out of date, so the ids jump past any that the fleet can have used. */
        if (input->replica->value.length > 0) {
            shared->last_id = MAX(shared->last_id, now.wall / USEC_PER_MSEC);
        }
    }
    Context context = {.input = input,
                       .step = step,
                       .shared = shared,
                       .self = members_self(input->members),
                       .job = input->replica->entry != NULL ? input->replica->entry->job : NULL,
                       .now = now,
                       .can_decide = members_can_decide(input->members, input->members->name),
                       .reason = shared->reason};
    /* The host that decided last may be a little ahead. That must not look like a step back. */
    if (shared->time > now.wall && shared->time - now.wall <= 3 * CLOCK_TOLERANCE) {
        context.now.wall = shared->time;
    }
    review_alerts(&context);
    (shared_host_name(input->replica->name) != NULL ? step_host : step_job)(&context);

    AUTO_BUFFER value = {0};
    shared_job_encode(&value, shared);
    step->is_urgent |= input->replica->is_missing || input->replica->operations.count > 0;
    step->has_changed = input->replica->is_missing || input->replica->operations.count > 0 ||
                        step->is_deleted || !buffer_equal(&value, &input->replica->value);
    /* These three alone are no change, or two hosts could rewrite the value for ever. */
    shared->version++;
    shared->time = context.can_decide ? context.now.wall : shared->time;
    shared->reason = context.reason;
}

void step_free(Step *step) {
    for (size_t i = 0; i < step->entries.count; i++) {
        buffer_free(&step->entries.items[i].output);
    }
    free(step->entries.items);
    shared_job_free(&step->shared);
}
