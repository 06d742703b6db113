#include "daemon/planner/reconcile.h"

#include "calendar/time/timestamp.h"
#include "daemon/planner/queue.h"

#define TRUSTED_LEAD (3 * USEC_PER_HOUR)
#define TRUSTED_LEAD_ROUND_THE_CLOCK (5 * USEC_PER_MINUTE)

/* Longer than a yearly job is ever quiet. */
#define LONG_JUMP (400 * USEC_PER_DAY)

/* A clock that walks up to a dropped mark runs its events again. One that leaps back to it was the
 * wrong one, as after a boot with no battery, and what lies before the mark is no backlog. */
void reconcile_notice_jump(JobState *state, Instant now) {
    const bool jumped = MAX(state->seen, state->since) < now - LONG_JUMP;
    if (jumped && state->seen != job_state_stats(state)->before_jump) {
        job_state_edit_stats(state)->before_jump = state->seen;
    }
    const Instant dropped = job_state_stats(state)->dropped_last_run;
    if (dropped != INSTANT_NONE && dropped < (jumped ? now + TRUSTED_LEAD : now - GRACE)) {
        state->seen = MAX(state->seen, dropped);
        state->last_run = MAX(state->last_run, dropped);
        job_state_edit_stats(state)->dropped_last_run = INSTANT_NONE;
        if (jumped && state->seen < now - LONG_JUMP) {
            state->stats->before_jump = state->seen; /* the clock has leapt over it, too */
        }
    }
}

static void drop_future_state(Planner *planner, Entry *entry, Usec lead) {
    JobState *state = &entry->state;
    const Instant now = planner->now.wall;
    AUTO_BUFFER message = {0};
    buffer_add(&message, "its last-run mark, ");
    timestamp_format(&message, state->seen, entry->job->settings->zone);
    buffer_add(&message, ", is too far in the future: it came from a wrong clock and is dropped");
    planner->hooks.warn(planner->hooks.context, entry, message.data);

    if (state->last_run > now) {
        /* Only if this undoes a leap is it known whether a window that is open now has run. */
        RunStats *stats = job_state_edit_stats(state);
        const bool undoes_jump =
            state->last_run - now > 2 * LONG_JUMP && stats->before_jump <= now + lead;
        stats->dropped_last_run = state->last_run;
        state->last_run = undoes_jump ? stats->before_jump : now;
    }
    state->seen = state->last_run;
    state->since = now;
}

/* Events that only waited or were missed get their chance again; those that ran do not. */
static void rewind_state(Planner *planner, Entry *entry, const Timetable *timetable) {
    JobState *state = &entry->state;
    const Instant now = planner->now.wall;
    const Usec lead =
        timetable_is_round_the_clock(timetable) ? TRUSTED_LEAD_ROUND_THE_CLOCK : TRUSTED_LEAD;
    if (state->seen - now > lead && (state->last_run <= now || state->last_run - now > lead)) {
        drop_future_state(planner, entry, lead);
    } else {
        state->seen = MAX(state->last_run, now);
    }
    for (size_t i = state->pending_count; i-- > 0;) {
        const Pending *pending = &state->pending[i];
        if (!trigger_is_event(pending->trigger)) {
            continue;
        }
        if (pending->event.start <= now) {
            state->seen = MAX(state->seen, pending->event.start);
        } else if (pending->event.start > state->seen) {
            queue_drop(planner, entry, i, RESULT_SKIPPED,
                       "the clock stepped back to before this event, which will come again");
        }
    }
    planner->changed = true;
}

void reconcile_check(Planner *planner, Entry *entry) {
    if (!job_is_usable(entry->job)) {
        return; /* its marks wait until it is mended */
    }
    JobState *state = &entry->state;
    const uint64_t fingerprint = job_timetable_fingerprint(entry->job);
    if (fingerprint != state->fingerprint || state->since > planner->now.wall) {
        state->fingerprint = fingerprint;
        state->since = planner->now.wall;
        entry->unsaved = true;
        if (state->stats != NULL) {
            state->stats->planned = INSTANT_NONE;
        }
    }
    if (!entry->job->settings->enabled) {
        queue_cancel(planner, entry, CANCEL_QUEUED | CANCEL_WAITING, "the job was disabled");
        return;
    }
    if (state->seen > planner->now.wall) {
        const Timetable timetable = job_timetable(entry->job);
        rewind_state(planner, entry, &timetable);
    }
}
