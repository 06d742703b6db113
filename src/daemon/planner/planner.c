#include "daemon/planner/planner.h"

#include "base/text.h"
#include "daemon/planner/advance.h"
#include "daemon/planner/health.h"
#include "daemon/planner/order.h"
#include "daemon/planner/queue.h"
#include "daemon/planner/requeue.h"
#include "daemon/planner/running.h"
#include "daemon/planner/timeline.h"
#include "jobs/model/once.h"

static void wake_waiter(void *planner, void *entry) {
    entry_review_soon(planner, entry);
}

Planner *planner_new(const PlannerHooks *hooks, HashKey host, int64_t last_id) {
    Planner *planner = NEW(Planner);
    *planner = (Planner){.hooks = *hooks,
                         .host = host,
                         .now = {.wall = INSTANT_NONE},
                         .cutover = INSTANT_NEVER,
                         .locks = locks_new(wake_waiter, planner),
                         .dependents = dependents_new(),
                         .last_id = last_id,
                         .last_manual = INSTANT_NONE,
                         .max_running = SIZE_MAX};
    return planner;
}

void planner_free(Planner *planner) {
    if (planner == NULL) {
        return;
    }
    while (planner->runs.count > 0) {
        running_free(planner, planner->runs.items[0]);
    }
    for (size_t slot = 0; slot < planner->slots.count; slot++) {
        Entry *entry = slots_at(&planner->slots, slot);
        if (entry != NULL && entry->activity != NULL) {
            entry_dequeue(planner, entry);
        }
        if (entry != NULL) {
            job_state_clear(&entry->state);
        }
    }
    slots_free(&planner->slots);
    locks_free(planner->locks);
    dependents_free(planner->dependents);
    free(planner->runs.items);
    free(planner->timers.items);
    free(planner->elapsed_timers.items);
    free(planner->ready.items);
    free(planner->alarms.items);
    free(planner);
}

void planner_set_max_running(Planner *planner, size_t most) {
    planner->max_running = most;
}

void planner_set_max_running_per_owner(Planner *planner, size_t most) {
    locks_set_quota_size(planner->locks, most);
}

void planner_set_cutover(Planner *planner, Instant cutover) {
    planner->cutover = cutover;
}

/* The caller then sets the time back to `now`. */
static void go_to_cutover(Planner *planner, Now now) {
    advance_set_time(planner, now);
    planner->now.wall = MIN(now.wall, planner->cutover);
}

static void apply_settings(Planner *planner, Entry *entry) {
    running_attach(planner, entry);
    after_reconcile(planner, entry, entry->state.fingerprint == 0);
    advance_plan(planner, entry);
}

/* What an earlier job with the name has seen still counts, but its pause does not. */
static void reset_one_shot(JobState *state, const Job *job) {
    const uint64_t fingerprint = job_timetable_fingerprint(job);
    state->paused = state->paused && state->fingerprint == fingerprint;
    state->fingerprint = fingerprint;
    state->since = 0;
}

Entry *planner_add(Planner *planner, const Job *job, JobState state, Now now) {
    go_to_cutover(planner, now);
    if (job_runs_once(job) && job_is_usable(job)) {
        reset_one_shot(&state, job);
    }
    Entry *entry = slots_take(&planner->slots);
    *entry = (Entry){.job = job, .state = state};
    if (state.health_since == INSTANT_NONE) {
        /* To begin as off is no change. */
        const bool off = job_is_usable(job) && (!job->settings->enabled || state.paused);
        entry->state.health = off ? HEALTH_OFF : HEALTH_OK;
        entry->state.health_since = now.wall;
        entry->unsaved = true;
    }
    planner->health_counts[entry_health(entry)]++;
    queue_restore(planner, entry);
    apply_settings(planner, entry);
    planner->now = now;
    return entry;
}

void planner_update(Planner *planner, Entry *entry, const Job *job, Now now) {
    go_to_cutover(planner, now);
    advance_entry(planner, entry);
    entry->job = job;
    if (entry->activity != NULL) {
        locks_release(planner->locks, &entry->activity->wanted); /* it keeps its turn */
    }
    apply_settings(planner, entry);
    planner->now = now;
}

void planner_remove(Planner *planner, Entry *entry, Now now) {
    go_to_cutover(planner, now);
    advance_entry(planner, entry);
    queue_cancel(planner, entry, CANCEL_QUEUED | CANCEL_MANUAL | CANCEL_WAITING,
                 "the job was removed");
    entry->state.fingerprint = 0;
    entry->state.paused = entry->state.paused && !job_runs_once(entry->job);
    planner->changed = false;
    planner->hooks.save(planner->hooks.context, entry);
    planner->health_counts[entry_health(entry)]--;
    running_detach(planner, entry);
    entry_dequeue(planner, entry);
    slots_vacate(&planner->slots, entry);
    planner->now = now;
}

Run *planner_adopt(Planner *planner, Entry *entry, const Record *record, Now now) {
    advance_set_time(planner, now);
    return running_adopt(planner, entry, record);
}

Claim *planner_hold_share(Planner *planner, uid_t owner) {
    AUTO_FREE char *name = locks_with_quota(NULL, owner);
    Claim *share = NULL;
    locks_hold(planner->locks, &share, name, NULL);
    return share;
}

void planner_release_share(Planner *planner, Claim **share) {
    locks_release(planner->locks, share);
}

void planner_review_queues(Planner *planner, Now now) {
    advance_set_time(planner, now);
    for (size_t slot = 0; slot < planner->slots.count; slot++) {
        Entry *entry = slots_at(&planner->slots, slot);
        if (entry == NULL || entry->state.pending_count == 0) {
            continue;
        }
        for (size_t i = 0; i < entry->state.pending_count; i++) {
            Pending *pending = &entry->state.pending[i];
            if (pending->trigger == TRIGGER_SCHEDULE && pending->attempt == 1) {
                pending->stage = STAGE_WAITING;
                pending->sequence = 0;
            }
        }
        entry_requeue(planner, entry);
    }
}

/* All at once, since the note of the boot is stored together with what it starts. */
static void boot(Planner *planner, Now now, bool machine_booted) {
    advance_set_time(planner, now);
    for (size_t slot = 0; slot < planner->slots.count; slot++) {
        Entry *entry = slots_at(&planner->slots, slot);
        if (entry != NULL && entry_has_events(entry) &&
            (machine_booted || job_origin(entry->job)->kind == SOURCE_CRONTAB)) {
            after_note_boot(planner, entry);
            if (planner->changed) {
                entry_requeue(planner, entry);
            }
        }
    }
}

void planner_boot(Planner *planner, Now now) {
    boot(planner, now, true);
}

void planner_restart(Planner *planner, Now now) {
    boot(planner, now, false);
}

void planner_replan(Planner *planner, Now now) {
    advance_set_time(planner, now);
    advance_note_new_zones(planner);
}

const Job *planner_advance(Planner *planner, Now now, size_t batch) {
    advance_set_time(planner, now);
    const Entry *outdated = advance_batch(planner, batch);
    return outdated != NULL ? outdated->job : NULL;
}

Usec planner_wait(const Planner *planner, Now now) {
    return advance_wait(planner, now);
}

bool planner_may_begin_late(const Run *run, Now now) {
    const Entry *entry = run->entry;
    if (entry == NULL || run->stopping || !job_is_usable(entry->job) ||
        !text_equal(entry->job->settings->user, run->record->user)) {
        return false;
    }
    const Trigger trigger = run->record->trigger;
    const CatchUp catch_up = entry->job->settings->catch_up;
    const bool wanted =
        trigger == TRIGGER_MANUAL || (entry_has_events(entry) && !entry->state.paused);
    const bool keeps = catch_up == CATCH_UP_ONCE || catch_up == CATCH_UP_ALL ||
                       trigger == TRIGGER_AFTER || trigger == TRIGGER_AFTER_LAST;
    const Usec late = now.wall - run->record->started;
    return wanted && late >= 0 && (late <= GRACE || keeps);
}

bool planner_finish(Planner *planner, Run *run, const Record *ended, Now now) {
    advance_set_time(planner, now);
    return running_finish(planner, run, ended);
}

bool planner_run_now(Planner *planner, Entry *entry, Now now, Instant *scheduled, Error *why) {
    if (!job_is_usable(entry->job)) {
        return error_set(why, "the job is broken: %s", job_error(entry->job));
    }
    advance_set_time(planner, now);
    advance_entry(planner, entry);
    *scheduled = planner->last_manual = now.wall + (now.wall == planner->last_manual);
    const bool queued = queue_offer(planner, entry, pending_at(*scheduled, TRIGGER_MANUAL), why);
    entry_requeue(planner, entry);
    return queued;
}

size_t planner_kill(Planner *planner, Entry *entry, const char *reason, Now now) {
    advance_set_time(planner, now);
    queue_stop_runs(planner, entry, reason);
    const size_t dropped = queue_cancel(planner, entry, CANCEL_QUEUED | CANCEL_MANUAL, reason);
    after_cancel(planner, entry, dropped > 0 && job_is_usable(entry->job));
    entry_requeue(planner, entry);
    return dropped;
}

static void set_pause(Planner *planner, Entry *entry, bool paused, Instant until, Now now) {
    advance_set_time(planner, now);
    advance_entry(planner, entry);
    entry->state.paused = paused;
    if (until != entry_paused_until(entry)) {
        job_state_edit_stats(&entry->state)->paused_until = until;
    }
    if (paused) {
        queue_cancel(planner, entry, CANCEL_QUEUED, REASON_PAUSED);
    }
    planner->changed = true;
    entry_requeue(planner, entry);
}

void planner_pause(Planner *planner, Entry *entry, bool paused, Now now) {
    set_pause(planner, entry, paused, INSTANT_NONE, now);
}

void planner_pause_until(Planner *planner, Entry *entry, Instant until, Now now) {
    set_pause(planner, entry, until > now.wall,
              until > now.wall && until != INSTANT_NEVER ? until : INSTANT_NONE, now);
}

size_t planner_slot_count(const Planner *planner) {
    return planner->slots.count;
}

Entry *planner_entry_at(const Planner *planner, size_t slot) {
    return slots_at(&planner->slots, slot);
}

size_t planner_run_count(const Planner *planner) {
    return planner->runs.count;
}

Run *planner_run_at(const Planner *planner, size_t index) {
    return planner->runs.items[index];
}

int64_t planner_last_id(const Planner *planner) {
    return planner->last_id;
}

Instant planner_next_moment(const Planner *planner, const Entry *entry) {
    return entry_next_moment(planner, entry);
}

size_t planner_upcoming(const Entry *entry, Instant after, Event *events, size_t most) {
    return timeline_upcoming(entry, after, events, most);
}

const Entry *planner_next_alarm(const Planner *planner, Instant *moment) {
    const HeapItem top = heap_top(&planner->alarms);
    *moment = top.key;
    return top.place != NULL ? CONTAINER_OF(top.place, Activity, alarm)->entry : NULL;
}

size_t planner_health_count(const Planner *planner, Health health) {
    return planner->health_counts[health];
}

void health_explain(const Entry *entry, Buffer *out) {
    health_add_reason(out, entry);
}
