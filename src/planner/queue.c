/* Which due events run, and when: overlap, turns for a slot, and retries. */
#include <assert.h>
#include <inttypes.h>

#include "base/text.h"
#include "planner/private.h"

#define LONGEST_RETRY_DELAY USEC_PER_HOUR

enum { MOST_QUEUED = 100 };

static Record record_for(Planner *planner, const Entry *entry, Instant scheduled) {
    Record record = record_blank(entry->job->name);
    record.id = ++planner->last_id;
    record.user = job_is_usable(entry->job) ? entry->job->settings->user : NULL;
    record.attempt = 1;
    record.events = 1;
    record.scheduled = record.scheduled_last = scheduled;
    return record;
}

static void publish(Planner *planner, Record *record, RunResult result, const char *reason) {
    record->result = result;
    record->reason = reason;
    record->finished = planner->now.wall;
    planner->changed = true;
    planner->hooks.record(planner->hooks.context, record);
}

void queue_record(Planner *planner, const Entry *entry, Stretch stretch, RunResult result,
                  const char *reason) {
    Record record = record_for(planner, entry, stretch.first);
    record.scheduled_last = stretch.last;
    record.events = (int64_t)stretch.count;
    publish(planner, &record, result, reason);
}

static Record record_for_pending(Planner *planner, const Entry *entry, const Pending *pending) {
    Record record = record_for(planner, entry, pending->event.start);
    record.trigger = pending->trigger;
    record.attempt = pending->attempt;
    return record;
}

void queue_add(Planner *planner, Entry *entry, Pending pending) {
    marks_add_pending(&entry->marks, pending);
    planner->changed = true;
}

void queue_drop(Planner *planner, Entry *entry, size_t index, RunResult result,
                const char *reason) {
    const Pending pending = marks_take_pending(&entry->marks, index);
    Record record = record_for_pending(planner, entry, &pending);
    publish(planner, &record, result, reason);
}

size_t queue_cancel(Planner *planner, Entry *entry, unsigned what, const char *reason) {
    const size_t before = entry->marks.pending_count;
    for (size_t i = 0; i < entry->marks.pending_count;) {
        const Pending *pending = &entry->marks.pending[i];
        const bool waiting =
            pending->stage == STAGE_WAITING && pending->trigger == TRIGGER_SCHEDULE;
        const Cancel kind = waiting                              ? CANCEL_WAITING
                            : pending->trigger == TRIGGER_MANUAL ? CANCEL_MANUAL
                                                                 : CANCEL_QUEUED;
        if ((what & kind) != 0) {
            queue_drop(planner, entry, i, RESULT_SKIPPED, reason);
        } else {
            i++;
        }
    }
    return before - entry->marks.pending_count;
}

const Pending *entry_find_pending(const Entry *entry, Stage stage) {
    for (size_t i = 0; i < entry->marks.pending_count; i++) {
        if (entry->marks.pending[i].stage == stage) {
            return &entry->marks.pending[i];
        }
    }
    return NULL;
}

void queue_stop_runs(Planner *planner, const Entry *entry, const char *reason) {
    for (size_t i = 0; entry->running > 0 && i < planner->runs.count; i++) {
        Run *run = planner->runs.items[i];
        if (run->entry == entry && !run->stopping) {
            run->stopping = true;
            planner->hooks.stop(planner->hooks.context, run, reason);
        }
    }
}

typedef struct Load {
    size_t due;
    size_t catching_up; /* among the due */
    size_t retrying;
} Load;

static Load load_of(const Entry *entry) {
    Load load = {0};
    for (size_t i = 0; i < entry->marks.pending_count; i++) {
        const Pending *pending = &entry->marks.pending[i];
        load.due += pending->stage == STAGE_DUE;
        load.catching_up += pending->stage == STAGE_DUE && pending->trigger == TRIGGER_CATCH_UP;
        load.retrying += pending->stage == STAGE_RETRY;
    }
    return load;
}

static bool refuse_overlap(const Planner *planner, const Entry *entry, Load load, Error *why) {
    for (size_t i = 0; entry->running > 0 && i < planner->runs.count; i++) {
        const Run *run = planner->runs.items[i];
        if (run->entry == entry) {
            return error_set(why, "run %" PRId64 " was still running (overlap = skip)",
                             run->record->id);
        }
    }
    return error_set(why, "the last run was still waiting for %s (overlap = skip)",
                     load.retrying > 0 ? "its retry" : "its turn");
}

static bool make_way(Planner *planner, Entry *entry, const Pending *pending, Error *why) {
    if (entry->marks.paused && pending->trigger != TRIGGER_MANUAL) {
        return error_set(why, REASON_PAUSED);
    }
    const Load load = load_of(entry);
    const bool joins_backlog = load.catching_up > 0 && load.due < MOST_CATCH_UPS + MOST_QUEUED;
    if (entry->running + load.due + load.retrying == 0 || joins_backlog) {
        return true;
    }
    switch (entry->job->settings->overlap) {
    case OVERLAP_SKIP:
        return refuse_overlap(planner, entry, load, why);
    case OVERLAP_QUEUE:
        /* With nothing running, the first that is due is about to start, and so is not waiting. */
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
           error_set(why, "%d runs of the job were already waiting for a slot (max-running)",
                     MOST_QUEUED);
}

bool queue_offer(Planner *planner, Entry *entry, Pending pending, Error *why) {
    Error own;
    why = why != NULL ? why : &own;
    if (!make_way(planner, entry, &pending, why)) {
        Record record = record_for_pending(planner, entry, &pending);
        publish(planner, &record, RESULT_SKIPPED, why->message);
        return false;
    }
    pending.stage = STAGE_DUE;
    queue_add(planner, entry, pending);
    return true;
}

Usec queue_retry_delay(const Entry *entry, int next_attempt) {
    const Usec first = entry->job->settings->retry_delay;
    Usec delay = first;
    for (int attempt = 2; attempt < next_attempt && delay < LONGEST_RETRY_DELAY; attempt++) {
        delay *= 2;
    }
    return MAX(first, MIN(delay, LONGEST_RETRY_DELAY));
}

void queue_release_retries(Planner *planner, Entry *entry) {
    for (size_t i = 0; i < entry->marks.pending_count; i++) {
        Pending *pending = &entry->marks.pending[i];
        if (pending->stage == STAGE_RETRY &&
            pending->retry_at.since_boot <= planner->now.elapsed.since_boot) {
            pending->stage = STAGE_DUE;
            pending->due = planner->now.wall;
        }
    }
}

/* The index of the run that could start if there were a slot; else the count. */
static size_t next_to_start(const Entry *entry) {
    const size_t count = entry->marks.pending_count;
    if (count == 0 || !job_is_usable(entry->job)) {
        return count;
    }
    const bool idle = entry->running == 0 && entry_find_pending(entry, STAGE_RETRY) == NULL;
    const bool may_overlap = entry->job->settings->overlap == OVERLAP_ALLOW;
    size_t chosen = count;
    for (size_t i = 0; i < count; i++) {
        const Pending *pending = &entry->marks.pending[i];
        if (pending->stage != STAGE_DUE) {
            continue;
        }
        if (pending->attempt > 1) {
            return i; /* it carries on a run that the others wait for */
        }
        if (chosen == count && (idle || (may_overlap && pending->trigger != TRIGGER_CATCH_UP))) {
            chosen = i;
        }
    }
    return chosen;
}

Run *planner_adopt(Planner *planner, Entry *entry, const Record *record) {
    Run *run = NEW(Run);
    const bool has_keys = entry != NULL && job_is_usable(entry->job);
    *run = (Run){.record = record_copy(record),
                 .entry = entry,
                 .due = record->started,
                 .last_attempt = !has_keys || record->attempt > entry->job->settings->retries,
                 .index = planner->runs.count};
    ARRAY_PUSH(&planner->runs, run);
    planner->last_id = MAX(planner->last_id, record->id);
    if (entry == NULL) {
        planner->orphans++;
    } else {
        entry->running++;
        entry_settle(planner, entry);
    }
    return run;
}

bool planner_may_begin_late(const Run *run, Now now) {
    const Entry *entry = run->entry;
    if (entry == NULL || run->stopping || !job_is_usable(entry->job) ||
        !text_equal(entry->job->settings->user, run->record->user)) {
        return false;
    }
    const bool wanted =
        run->record->trigger == TRIGGER_MANUAL || (entry_has_events(entry) && !entry->marks.paused);
    const Usec late = now.wall - run->record->started;
    return wanted && late >= 0 && (late <= GRACE || entry->job->settings->catch_up != CATCH_UP_NO);
}

void queue_start_next(Planner *planner, Entry *entry) {
    const size_t index = next_to_start(entry);
    assert(index < entry->marks.pending_count);
    const Pending pending = marks_take_pending(&entry->marks, index);
    Record record = record_for_pending(planner, entry, &pending);
    record.started = planner->now.wall;

    heap_set(&planner->turns, &entry->turn, HEAP_ABSENT); /* its next run goes to the back */
    planner->changed = true;
    Run *run = planner_adopt(planner, entry, &record);
    run->due = pending.due;
    planner->hooks.start(planner->hooks.context, run);
}

void entry_settle(Planner *planner, Entry *entry) {
    Instant timer = entry->next_start;
    Usec retry = HEAP_ABSENT;
    for (size_t i = 0; job_is_usable(entry->job) && i < entry->marks.pending_count; i++) {
        const Pending *pending = &entry->marks.pending[i];
        if (pending->stage == STAGE_WAITING) {
            timer = MIN(timer, pending->due);
        } else if (pending->stage == STAGE_RETRY) {
            retry = MIN(retry, pending->retry_at.since_boot);
        }
    }
    _Static_assert(HEAP_ABSENT == INSTANT_NEVER, "a job with no event leaves the heap");
    heap_set(&planner->timers, &entry->timer, timer);
    heap_set(&planner->retries, &entry->retry, retry);
    if (next_to_start(entry) == entry->marks.pending_count) {
        heap_set(&planner->turns, &entry->turn, HEAP_ABSENT);
    } else if (entry->turn.position == 0) {
        heap_set(&planner->turns, &entry->turn, ++planner->last_turn);
    }
    if (planner->changed) {
        planner->changed = entry->unsaved = false;
        planner->hooks.save(planner->hooks.context, entry);
    }
}
