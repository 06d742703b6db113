#include "daemon/planner/queue.h"

#include <inttypes.h>
#include <stdio.h>

#include "daemon/planner/health.h"

#define LONGEST_RETRY_DELAY USEC_PER_HOUR

enum { MOST_QUEUED = 100 };

void event_range_add(EventRange *range, EventRange more) {
    if (more.count > 0) {
        range->first = range->count > 0 ? MIN(range->first, more.first) : more.first;
        range->last = range->count > 0 ? MAX(range->last, more.last) : more.last;
        range->count += more.count;
        range->at_least |= more.at_least;
    }
}

Pending pending_requested(Instant when, Trigger trigger, const char *by) {
    Pending pending = pending_at(when, trigger);
    snprintf(pending.requested_by, sizeof pending.requested_by, "%s", by != NULL ? by : "");
    return pending;
}

static Record record_for(Planner *planner, const Entry *entry, Instant scheduled) {
    Record record = record_blank(entry->job->name);
    record.id = ++planner->last_id;
    record.user = job_is_usable(entry->job) ? entry->job->settings->user : NULL;
    record.attempt = 1;
    record.events = 1;
    record.scheduled = record.scheduled_last = scheduled;
    return record;
}

static void publish(Planner *planner, Entry *entry, Record *record, RunResult result,
                    const char *reason) {
    record->result = result;
    record->reason = reason;
    record->finished = planner->now.wall;
    run_stats_note(job_state_edit_stats(&entry->state), record, false);
    planner->changed = true;
    planner->hooks.record(planner->hooks.context, record);
}

void queue_record(Planner *planner, Entry *entry, EventRange range, RunResult result,
                  const char *reason) {
    Record record = record_for(planner, entry, range.first);
    record.scheduled_last = range.last;
    record.events = (int64_t)range.count;
    publish(planner, entry, &record, result, reason);
    if (result == RESULT_MISSED && planner->catch_up == CATCH_UP_NO) {
        health_note_missed(entry, range.last);
    }
}

static Record record_for_pending(Planner *planner, const Entry *entry, const Pending *pending) {
    Record record = record_for(planner, entry, pending->event.start);
    record.trigger = pending->trigger;
    record.attempt = pending->attempt;
    record.requested_by = pending->requested_by[0] != '\0' ? pending->requested_by : NULL;
    return record;
}

void queue_add(Planner *planner, Entry *entry, Pending pending) {
    if (!entry_is_busy(entry)) {
        health_forget_skips(entry);
    }
    job_state_add_pending(&entry->state, pending);
    planner->changed = true;
}

void queue_drop(Planner *planner, Entry *entry, size_t index, RunResult result,
                const char *reason) {
    const Pending pending = job_state_take_pending(&entry->state, index);
    Record record = record_for_pending(planner, entry, &pending);
    publish(planner, entry, &record, result, reason);
}

/* They share one entry, since a thousand would push everything else out of the history. */
static void cancel_reruns(Planner *planner, Entry *entry, const char *reason) {
    EventRange range = {0};
    Pending first = {0};
    for (size_t i = entry->state.pending_count; i-- > 0;) {
        const Pending *pending = &entry->state.pending[i];
        if (pending->trigger == TRIGGER_RERUN && pending->attempt == 1) {
            first = job_state_take_pending(&entry->state, i);
            event_range_add(&range, event_range_of_one(first.event.start));
        }
    }
    if (range.count > 0) {
        Record record = record_for_pending(planner, entry, &first);
        record.scheduled = range.first;
        record.scheduled_last = range.last;
        record.events = (int64_t)range.count;
        publish(planner, entry, &record, RESULT_SKIPPED, reason);
    }
}

size_t queue_cancel(Planner *planner, Entry *entry, unsigned what, const char *reason) {
    const size_t before = entry->state.pending_count;
    if ((what & (CANCEL_MANUAL | CANCEL_RERUNS)) != 0) {
        cancel_reruns(planner, entry, reason);
    }
    for (size_t i = 0; i < entry->state.pending_count;) {
        const Pending *pending = &entry->state.pending[i];
        const bool waiting =
            pending->stage == STAGE_WAITING && pending->trigger == TRIGGER_SCHEDULE;
        const Cancel kind = waiting                                ? CANCEL_WAITING
                            : trigger_is_request(pending->trigger) ? CANCEL_MANUAL
                                                                   : CANCEL_QUEUED;
        if ((what & kind) != 0) {
            queue_drop(planner, entry, i, RESULT_SKIPPED, reason);
        } else {
            i++;
        }
    }
    return before - entry->state.pending_count;
}

void queue_stop_runs(Planner *planner, const Entry *entry, const char *reason) {
    if (entry->running == 0) {
        return;
    }
    LIST_FOR_EACH (Run, run, &entry->activity->runs, in_runs) {
        if (!run->stopping) {
            run->stopping = true;
            planner->hooks.stop(planner->hooks.context, run, reason);
        }
    }
}

typedef struct Load {
    size_t due;
    size_t catching_up; /* this and `reruns` are subsets of `due` */
    size_t reruns;
    size_t retrying;
} Load;

static Load load_of(const Entry *entry) {
    Load load = {0};
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        const Pending *pending = &entry->state.pending[i];
        load.due += pending->stage == STAGE_DUE;
        load.catching_up += pending->stage == STAGE_DUE && pending->trigger == TRIGGER_CATCH_UP;
        load.reruns += pending->stage == STAGE_DUE && pending->trigger == TRIGGER_RERUN;
        load.retrying += pending->stage == STAGE_RETRY;
    }
    return load;
}

static bool refuse_overlap(const Planner *planner, const Entry *entry, Load load, Error *why) {
    if (entry->running > 0) {
        return error_set(why, "run %" PRId64 " was still running (overlap = skip)",
                         entry_oldest_run(entry)->record->id);
    }
    const Claim *wanted = entry->activity != NULL ? entry->activity->wanted : NULL;
    const char *lock = locks_wait_reason(planner->locks, wanted).lock;
    if (lock != NULL) {
        return error_set(why, "the last run was still waiting for the lock %s (overlap = skip)",
                         lock);
    }
    return error_set(why, "the last run was still waiting for %s (overlap = skip)",
                     load.retrying > 0 ? "its retry" : "its turn");
}

/* Making up for an old event must not cost a new one its run. Behind the last such run there is
 * room for only one event, so that the job still becomes stuck if that run hangs. */
static bool joins_backlog(const Entry *entry, Load load) {
    if (load.catching_up + load.reruns > 0) {
        return load.due - load.reruns < MOST_CATCH_UPS + MOST_QUEUED;
    }
    const Run *run = entry_oldest_run(entry);
    const Pending *retry = entry_find_pending(entry, STAGE_RETRY);
    const Trigger trigger = run != NULL     ? run->record->trigger
                            : retry != NULL ? retry->trigger
                                            : TRIGGER_SCHEDULE;
    return load.due == 0 &&
           (trigger == TRIGGER_RERUN ||
            (trigger == TRIGGER_CATCH_UP && entry->job->settings->catch_up == CATCH_UP_ALL));
}

static bool apply_overlap_rule(Planner *planner, Entry *entry, const Pending *pending, Error *why) {
    if (entry->state.paused && pending->trigger != TRIGGER_MANUAL) {
        return error_set(why, REASON_PAUSED);
    }
    const Load load = load_of(entry);
    if (entry->running + load.due + load.retrying == 0 || joins_backlog(entry, load)) {
        return true;
    }
    switch (entry->job->settings->overlap) {
    case OVERLAP_SKIP:
        return refuse_overlap(planner, entry, load, why);
    case OVERLAP_QUEUE:
        /* If nothing is running, the first due run is about to start, and does not count as
         * queued. */
        return load.due < (entry->running + load.retrying > 0 ? 1U : 2U) ||
               error_set(why, "another run was already queued (overlap = queue)");
    case OVERLAP_REPLACE:
        queue_cancel(planner, entry, CANCEL_QUEUED | CANCEL_MANUAL, "replaced by a later run");
        queue_stop_runs(planner, entry, "replaced by a later run (overlap = replace)");
        return true;
    case OVERLAP_ALLOW:
        break;
    }
    return load.due < MOST_QUEUED ||
           error_set(why,
                     "%d runs of the job were already waiting for a lock or a slot (max-running)",
                     MOST_QUEUED);
}

void queue_skip(Planner *planner, Entry *entry, Pending pending, const char *reason) {
    Record record = record_for_pending(planner, entry, &pending);
    publish(planner, entry, &record, RESULT_SKIPPED, reason);
}

bool queue_offer(Planner *planner, Entry *entry, Pending pending, Error *why) {
    Error own;
    why = why != NULL ? why : &own;
    if (!apply_overlap_rule(planner, entry, &pending, why)) {
        queue_skip(planner, entry, pending, why->message);
        if (pending.trigger != TRIGGER_MANUAL && !entry->state.paused) {
            health_note_skip(entry);
        }
        return false;
    }
    pending.stage = STAGE_DUE;
    queue_add(planner, entry, pending);
    return true;
}

static Usec retry_delay(const Entry *entry, int next_attempt) {
    const Usec first = entry->job->settings->retry_delay;
    Usec delay = first;
    for (int attempt = 2; attempt < next_attempt && delay < LONGEST_RETRY_DELAY; attempt++) {
        delay *= 2;
    }
    return MAX(first, MIN(delay, LONGEST_RETRY_DELAY));
}

bool queue_wants_retry(Planner *planner, const Run *run, RunResult result) {
    const Entry *entry = run->entry;
    const bool wanted = trigger_is_request(run->record->trigger) ||
                        (entry_has_events(entry) && !entry->state.paused);
    const bool from_wrong_clock =
        trigger_is_event(run->record->trigger) &&
        run->record->scheduled > MAX(entry->state.seen, planner->now.wall);
    return job_is_usable(entry->job) && result_is_failure(result) && !run->last_attempt &&
           !run->stopping && wanted && !from_wrong_clock;
}

bool queue_plan_retry(Planner *planner, const Run *run, RunResult result) {
    if (!queue_wants_retry(planner, run, result)) {
        return false;
    }
    Entry *entry = run->entry;
    Pending pending =
        pending_requested(run->record->scheduled, run->record->trigger, run->record->requested_by);
    pending.attempt = (int)run->record->attempt + 1;
    const Usec delay = retry_delay(entry, pending.attempt);
    pending.stage = STAGE_RETRY;
    pending.due = planner->now.wall + delay;
    pending.retry_at.since_boot = planner->now.elapsed.since_boot + delay;
    queue_add(planner, entry, pending);
    return true;
}

void queue_release_retries(Planner *planner, Entry *entry) {
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        Pending *pending = &entry->state.pending[i];
        if (pending->stage == STAGE_RETRY &&
            pending->retry_at.since_boot <= planner->now.elapsed.since_boot) {
            pending->stage = STAGE_DUE;
            pending->due = planner->now.wall;
        }
    }
}

void queue_restore(Planner *planner, Entry *entry) {
    const Now now = planner->now;
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        Pending *pending = &entry->state.pending[i];
        const Usec most = job_is_usable(entry->job) ? retry_delay(entry, pending->attempt) : 0;
        pending->retry_at.since_boot =
            now.elapsed.since_boot + MIN(MAX(pending->due - now.wall, 0), most);
        /* Negative, so that it sorts ahead of all runs that become due from now on. */
        pending->sequence = pending->stage == STAGE_DUE ? pending->due - 2 * INSTANT_MAX : 0;
    }
}

const Pending *queue_next(const Entry *entry) {
    if (entry->state.pending_count == 0 || !job_is_usable(entry->job) ||
        entry->running == UINT16_MAX) {
        return NULL;
    }
    const bool idle = entry->running == 0 && entry_find_pending(entry, STAGE_RETRY) == NULL;
    const bool may_overlap = entry->job->settings->overlap == OVERLAP_ALLOW;
    const Pending *chosen = NULL;
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        const Pending *pending = &entry->state.pending[i];
        if (pending->stage != STAGE_DUE) {
            continue;
        }
        if (pending->attempt > 1) {
            return pending; /* a retry goes first, since the other runs wait for it */
        }
        const bool runs_alone =
            pending->trigger == TRIGGER_CATCH_UP || pending->trigger == TRIGGER_RERUN;
        if (chosen == NULL && (idle || (may_overlap && !runs_alone))) {
            chosen = pending;
        }
    }
    return chosen;
}

Record queue_take_next(Planner *planner, Entry *entry, Pending *taken) {
    const size_t index = (size_t)(queue_next(entry) - entry->state.pending);
    *taken = job_state_take_pending(&entry->state, index);
    Record record = record_for_pending(planner, entry, taken);
    record.command = job_command(entry->job);
    record.started = planner->now.wall;
    planner->changed = true;
    return record;
}
