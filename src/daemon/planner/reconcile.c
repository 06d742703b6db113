#include "daemon/planner/reconcile.h"

#include "calendar/time/timestamp.h"
#include "daemon/planner/queue.h"

#define TRUSTED_LEAD (3 * USEC_PER_HOUR)
#define TRUSTED_LEAD_ROUND_THE_CLOCK (5 * USEC_PER_MINUTE)

/* Longer than a yearly job is ever quiet. */
#define LEAP (400 * USEC_PER_DAY)

/* A clock that walks up to a dropped mark runs its events again. One that leaps back to it was the
 * wrong one, as after a boot with no battery, and what lies before the mark is no backlog. */
void reconcile_notice_leap(JobState *marks, Instant now) {
    const bool leapt = MAX(marks->seen, marks->since) < now - LEAP;
    if (leapt && marks->seen != job_state_stats(marks)->before_leap) {
        job_state_edit_stats(marks)->before_leap = marks->seen;
    }
    const Instant dropped = job_state_stats(marks)->dropped;
    if (dropped != INSTANT_NONE && dropped < (leapt ? now + TRUSTED_LEAD : now - GRACE)) {
        marks->seen = MAX(marks->seen, dropped);
        marks->last_run = MAX(marks->last_run, dropped);
        job_state_edit_stats(marks)->dropped = INSTANT_NONE;
        if (leapt && marks->seen < now - LEAP) {
            marks->past->before_leap = marks->seen; /* the clock has leapt over it, too */
        }
    }
}

static void drop_wrong_mark(Planner *planner, Entry *entry, Usec lead) {
    JobState *marks = &entry->marks;
    const Instant now = planner->now.wall;
    AUTO_BUFFER message = {0};
    buffer_add(&message, "its last-run mark, ");
    timestamp_format(&message, marks->seen, entry->job->settings->zone);
    buffer_add(&message, ", is too far in the future: it came from a wrong clock and is dropped");
    planner->hooks.warn(planner->hooks.context, entry, message.data);

    if (marks->last_run > now) {
        /* Only if this undoes a leap is it known whether a window that is open now has run. */
        RunStats *past = job_state_edit_stats(marks);
        const bool undoes_leap =
            marks->last_run - now > 2 * LEAP && past->before_leap <= now + lead;
        past->dropped = marks->last_run;
        marks->last_run = undoes_leap ? past->before_leap : now;
    }
    marks->seen = marks->last_run;
    marks->since = now;
}

/* Events that only waited or were missed get their chance again; those that ran do not. */
static void rewind_marks(Planner *planner, Entry *entry, const Timetable *timetable) {
    JobState *marks = &entry->marks;
    const Instant now = planner->now.wall;
    const Usec lead =
        timetable_is_round_the_clock(timetable) ? TRUSTED_LEAD_ROUND_THE_CLOCK : TRUSTED_LEAD;
    if (marks->seen - now > lead && (marks->last_run <= now || marks->last_run - now > lead)) {
        drop_wrong_mark(planner, entry, lead);
    } else {
        marks->seen = MAX(marks->last_run, now);
    }
    for (size_t i = marks->pending_count; i-- > 0;) {
        const Pending *pending = &marks->pending[i];
        if (!trigger_is_event(pending->trigger)) {
            continue;
        }
        if (pending->event.start <= now) {
            marks->seen = MAX(marks->seen, pending->event.start);
        } else if (pending->event.start > marks->seen) {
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
    JobState *marks = &entry->marks;
    const uint64_t fingerprint = job_timetable_fingerprint(entry->job);
    if (fingerprint != marks->fingerprint || marks->since > planner->now.wall) {
        marks->fingerprint = fingerprint;
        marks->since = planner->now.wall;
        entry->unsaved = true;
        if (marks->past != NULL) {
            marks->past->planned = INSTANT_NONE;
        }
    }
    if (!entry->job->settings->enabled) {
        queue_cancel(planner, entry, CANCEL_QUEUED | CANCEL_WAITING, "the job was disabled");
        return;
    }
    if (marks->seen > planner->now.wall) {
        const Timetable timetable = job_timetable(entry->job);
        rewind_marks(planner, entry, &timetable);
    }
}
