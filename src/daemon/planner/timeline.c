#include "daemon/planner/timeline.h"

#include "calendar/schedule/moment.h"
#include "calendar/schedule/range_summary.h"
#include "calendar/time/timestamp.h"
#include "daemon/planner/events.h"
#include "daemon/planner/queue.h"

/* Reconciling a job's state with a changed timetable, or with a clock that was wrong. After a
 * backward step, `last_run` is trusted if it is no further ahead of the clock than these limits. */

#define TRUSTED_LEAD (3 * USEC_PER_HOUR)
#define TRUSTED_LEAD_ROUND_THE_CLOCK (5 * USEC_PER_MINUTE)

/* Longer than any gap between the events of a yearly job. */
#define LONG_JUMP (400 * USEC_PER_DAY)

/* Call before scanning events, in case the clock jumped ahead. If the clock runs normally up to a
 * dropped `last_run`, those events run again. If it jumps there, then it was the clock that was
 * wrong (as after a boot with no battery), and the events before that instant are not a backlog. */
static void notice_clock_jump(JobState *state, Instant now) {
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
            state->stats->before_jump = state->seen; /* the clock has jumped past that as well */
        }
    }
}

static void drop_future_state(Planner *planner, Entry *entry, Usec lead) {
    JobState *state = &entry->state;
    const Instant now = planner->now.wall;
    AUTO_BUFFER message = {0};
    buffer_add(&message, "the saved time of its last run, ");
    timestamp_format(&message, state->seen, entry->job->settings->zone);
    buffer_add(&message, ", is too far in the future: it came from a wrong clock and is ignored");
    planner->hooks.warn(planner->hooks.context, entry, message.data);

    if (state->last_run > now) {
        /* Only if this step undoes a long jump is it known whether a window that is open now has
         * already run. */
        RunStats *stats = job_state_edit_stats(state);
        const bool undoes_jump =
            state->last_run - now > 2 * LONG_JUMP && stats->before_jump <= now + lead;
        stats->dropped_last_run = state->last_run;
        state->last_run = undoes_jump ? stats->before_jump : now;
    }
    state->seen = state->last_run;
    state->since = now;
}

/* After a backward step, events that were only waiting or missed occur again. Events that ran do
 * not. */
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

void timeline_reconcile(Planner *planner, Entry *entry) {
    if (!job_is_usable(entry->job)) {
        return; /* a broken job's state is kept until the job is fixed */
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

/* Replanning, in three steps that can be interrupted: check that the waiting events are still in
 * the timetable, find events that a change of the days off has moved into the past, and find the
 * next event. */

typedef enum ReplanStep { REPLAN_WAITING, REPLAN_MOVED_EARLIER, REPLAN_NEXT } ReplanStep;

typedef struct Replan {
    ReplanStep step;
    size_t unchecked; /* how many pending runs are left to check */
    Instant checking; /* the start of the event that the iterator is checking */
    int64_t spent;
    RangeSummary moved_earlier;
    Iterator iterator;
} Replan;

/* A search that has done this much work, and has found nothing this far ahead, pauses until shortly
 * before the end of the time that it has covered. */
#define FAR_ENOUGH (40 * USEC_PER_DAY)
enum { WORK_ENOUGH = 128 * WORK_BUDGET_SLICE };

static void begin_next(Replan *replan, const Entry *entry, const Timetable *timetable,
                       Instant after) {
    replan->step = REPLAN_NEXT;
    iterator_begin(&replan->iterator, timetable, MAX(entry->state.seen, after), INSTANT_MAX);
}

static void begin_first_unseen(Replan *replan, const Entry *entry, const Timetable *timetable) {
    begin_next(replan, entry, timetable, entry->state.since - timetable_longest_window(timetable));
}

/* The timetable without the events that have been handled, whichever day they were on. */
static Timetable unsettled(const Timetable *timetable, HandledEvents *floor) {
    *floor = handled_events_none();
    floor->origin = timetable->handled->origin;
    Timetable rest = *timetable;
    rest.handled = floor;
    return rest;
}

/* An event earlier than the planned one can only come from a change of the days off. But if the
 * planned event was itself missed, the earlier ones are left for the event scan to find as missed.
 * If nothing was planned, the events so far are from before the job existed. */
static void begin_moved_earlier(Replan *replan, const Planner *planner, const Entry *entry,
                                const Timetable *timetable) {
    const JobState *state = &entry->state;
    const Instant now = planner->now.wall;
    const Instant planned = job_state_stats(state)->planned;
    const Instant after = now - (LONGEST_MOVE + 1) * USEC_PER_DAY;
    const Instant until = planned == INSTANT_NONE ? state->since
                          : planned < now - GRACE ? MAX(state->seen, state->since)
                                                  : now;
    HandledEvents floor;
    const Timetable rest = unsettled(timetable, &floor);
    replan->step = REPLAN_MOVED_EARLIER;
    range_summary_begin(&replan->moved_earlier, &rest, MAX(after, state->last_run),
                        planned == INSTANT_NONE ? until : MIN(until, planned - 1),
                        MOST_CATCH_UPS + 2);
}

static void end_waiting(Replan *replan, const Planner *planner, const Entry *entry,
                        const Timetable *timetable) {
    if (timetable_moves_events(timetable)) {
        begin_moved_earlier(replan, planner, entry, timetable);
    } else {
        begin_first_unseen(replan, entry, timetable);
    }
}

/* Call after the job's settings or the clock changed. */
static void replan_begin(Replan *replan, Planner *planner, Entry *entry,
                         const Timetable *timetable) {
    const Instant reached = MAX(entry->state.seen, planner->now.wall);
    if (timetable_moves_events(timetable) &&
        timetable->handled->day > zone_day(timetable->zone, reached)) {
        RunStats *stats = job_state_edit_stats(&entry->state); /* the clock was wrong */
        stats->handled = handled_events_none();
        stats->planned = INSTANT_NONE;
    }
    replan->step = REPLAN_WAITING;
    replan->unchecked = entry->state.pending_count;
    replan->checking = INSTANT_NONE;
    replan->spent = 0;
}

/* Call after all events up to `now` have been handled. */
static void replan_begin_after(Replan *replan, const Entry *entry, const Timetable *timetable,
                               Instant now) {
    replan->spent = 0;
    begin_next(replan, entry, timetable, now);
}

static Found find_again(Replan *replan, const Entry *entry, const Timetable *timetable,
                        Pending *pending, WorkBudget *budget) {
    /* An event that has begun does not move again. */
    if (timetable_moves_events(timetable) &&
        job_state_stats(&entry->state)->planned != INSTANT_NONE) {
        return FOUND_EVENT;
    }
    const Instant start = pending->event.start;
    if (replan->checking != start) {
        replan->checking = start;
        iterator_begin(&replan->iterator, timetable, start - 1, start);
    }
    const Found found = iterator_run(&replan->iterator, timetable, budget);
    if (found == FOUND_EVENT) {
        pending->event = replan->iterator.event;
    }
    replan->checking = found == FOUND_NOT_YET ? start : INSTANT_NONE;
    return found;
}

/* A waiting event keeps its moment, as long as the job's settings still allow it. The loop goes
 * backwards, so that no event is passed over if runs leave the queue between slices. */
static bool check_waiting(Replan *replan, Planner *planner, Entry *entry,
                          const Timetable *timetable, WorkBudget *budget) {
    const Instant now = planner->now.wall;
    const Usec jitter = entry->job->settings->jitter;
    replan->unchecked = MIN(replan->unchecked, entry->state.pending_count);
    for (; replan->unchecked > 0; replan->unchecked--) {
        Pending *pending = &entry->state.pending[replan->unchecked - 1];
        if (pending->stage != STAGE_WAITING) {
            continue;
        }
        const Found found = pending->trigger == TRIGGER_SCHEDULE
                                ? find_again(replan, entry, timetable, pending, budget)
                                : FOUND_EVENT;
        if (found == FOUND_NOT_YET) {
            return false;
        }
        if (found == FOUND_NONE) {
            queue_drop(planner, entry, replan->unchecked - 1, RESULT_SKIPPED,
                       "the schedule changed before the run was due to start");
            budget->left -= WORK_BUDGET_SLICE / 16;
            continue;
        }
        const Event *event = &pending->event;
        const Instant latest = event->random ? event->end : event->start;
        pending->due =
            MIN(pending->due, (pending->trigger == TRIGGER_BOOT ? now : MAX(now, latest)) + jitter);
    }
    end_waiting(replan, planner, entry, timetable);
    return true;
}

static bool take_moved_earlier(Replan *replan, Planner *planner, Entry *entry,
                               const Timetable *timetable, WorkBudget *budget) {
    HandledEvents floor;
    const Timetable rest = unsettled(timetable, &floor);
    if (!range_summary_run(&replan->moved_earlier, &rest, budget)) {
        return false;
    }
    RunStats *stats = job_state_edit_stats(&entry->state);
    handled_events_merge(&stats->handled, replan->moved_earlier.handled);
    if (stats->planned != INSTANT_NONE) {
        events_take_late(planner, entry, &replan->moved_earlier);
    }
    range_summary_free(&replan->moved_earlier);
    begin_first_unseen(replan, entry, timetable);
    return true;
}

static bool find_next(Replan *replan, const Planner *planner, Entry *entry,
                      const Timetable *timetable, WorkBudget *budget) {
    Iterator *iterator = &replan->iterator;
    const int64_t left = budget->left;
    Found found;
    /* An event that began before the job existed counts only if its window was still open. */
    while ((found = iterator_run(iterator, timetable, budget)) == FOUND_EVENT &&
           iterator->event.end <= entry->state.since) {
        iterator_advance(iterator, timetable);
    }
    replan->spent += left - budget->left;
    entry->next_is_unsure = found == FOUND_NOT_YET;
    entry->next_start = found == FOUND_NONE ? INSTANT_NEVER : iterator->from;
    if (found != FOUND_NOT_YET) {
        return true;
    }
    const bool pauses =
        replan->spent > WORK_ENOUGH && iterator->from - FAR_ENOUGH > planner->now.wall;
    entry->next_start -= pauses ? USEC_PER_DAY : 0;
    return pauses;
}

/* Returns false if the budget ran out. It moves the entry's `next_start` forward as it searches. */
static bool replan_run(Replan *replan, Planner *planner, Entry *entry, const Timetable *timetable,
                       WorkBudget *budget) {
    if ((replan->step == REPLAN_WAITING &&
         !check_waiting(replan, planner, entry, timetable, budget)) ||
        (replan->step == REPLAN_MOVED_EARLIER &&
         !take_moved_earlier(replan, planner, entry, timetable, budget)) ||
        !find_next(replan, planner, entry, timetable, budget)) {
        return false;
    }
    const Instant planned = MIN(entry->next_start, INSTANT_MAX);
    if (timetable_moves_events(timetable) && planned != job_state_stats(&entry->state)->planned) {
        job_state_edit_stats(&entry->state)->planned = planned;
        planner->changed = true;
    }
    return true;
}

static void replan_free(Replan *replan) {
    if (replan->step == REPLAN_MOVED_EARLIER) {
        range_summary_free(&replan->moved_earlier);
    }
}

enum {
    /* Many times what an ordinary job needs, but small enough for hundreds of jobs at once. */
    FIRST_BUDGET = WORK_BUDGET_SLICE / 16,
    NEXT_MOMENT_BUDGET = WORK_BUDGET_SLICE / 4,
    UPCOMING_BUDGET = 3 * WORK_BUDGET_SLICE,
    RANDOM_MOMENT_COST = 4,
};

typedef struct TimelineSearch {
    bool is_replan;
    union {
        EventScan events;
        Replan replan;
    };
} TimelineSearch;

#define timetable_of(entry) with_settled(job_timetable((entry)->job), entry)

static Timetable with_settled(Timetable timetable, const Entry *entry) {
    timetable.handled = &job_state_stats(&entry->state)->handled;
    return timetable;
}

static void search_free(TimelineSearch *search) {
    if (search->is_replan) {
        replan_free(&search->replan);
    } else {
        events_free(&search->events);
    }
}

void timeline_stop(Entry *entry) {
    if (timeline_is_searching(entry)) {
        search_free(entry->activity->search);
        free(entry->activity->search);
        entry->activity->search = NULL;
        list_remove(&entry->activity->searching);
    }
}

bool timeline_is_behind(const Entry *entry) {
    const TimelineSearch *search = entry->activity != NULL ? entry->activity->search : NULL;
    return search != NULL && (!search->is_replan || search->replan.step != REPLAN_NEXT);
}

static bool search_run(TimelineSearch *search, Planner *planner, Entry *entry, Timetable timetable,
                       WorkBudget *budget) {
    if (!search->is_replan) {
        if (!events_run(&search->events, planner, entry, &timetable, budget)) {
            return false;
        }
        const Instant reached = search->events.now;
        events_free(&search->events);
        timetable = with_settled(timetable, entry);
        search->is_replan = true;
        replan_begin_after(&search->replan, entry, &timetable, reached);
    }
    return replan_run(&search->replan, planner, entry, &timetable, budget);
}

static void run_first_slice(TimelineSearch *search, Planner *planner, Entry *entry,
                            const Timetable *timetable, WorkBudget budget) {
    if (!search_run(search, planner, entry, *timetable, &budget)) {
        Activity *activity = entry_activity(entry);
        activity->search = memory_copy(search, sizeof *search);
        list_append(&planner->searches, &activity->searching);
    }
    planner->work_done += budget.whole - budget.left;
}

/* Cancels any search. Returns whether the entry has events at all. */
static bool start_over(Entry *entry) {
    timeline_stop(entry);
    if (!entry_has_events(entry)) {
        entry->next_start = INSTANT_NEVER;
        entry->next_is_unsure = false;
    }
    return entry_has_events(entry);
}

void timeline_plan(Planner *planner, Entry *entry) {
    if (!start_over(entry)) {
        return;
    }
    if (entry->job->settings->on_except != ON_EXCEPT_SKIP) {
        /* So that the timetable points at this job's own `handled`. */
        job_state_edit_stats(&entry->state);
    }
    const Timetable timetable = timetable_of(entry);
    entry->next_start = MAX(entry->state.seen, 0);
    entry->next_is_unsure = true;
    TimelineSearch search;
    search.is_replan = true;
    replan_begin(&search.replan, planner, entry, &timetable);
    run_first_slice(&search, planner, entry, &timetable, work_budget_of(FIRST_BUDGET));
}

void timeline_advance(Planner *planner, Entry *entry) {
    if (!start_over(entry)) {
        return;
    }
    notice_clock_jump(&entry->state, planner->now.wall);
    const Timetable timetable = timetable_of(entry);
    const bool has_backlog = entry->next_start < planner->now.wall - GRACE;
    TimelineSearch search;
    search.is_replan = false;
    events_begin(&search.events, planner, entry, &timetable);
    run_first_slice(&search, planner, entry, &timetable,
                    work_budget_of(has_backlog ? WORK_BUDGET_SLICE : FIRST_BUDGET));
}

void timeline_resume(Planner *planner, Entry *entry, WorkBudget *budget) {
    TimelineSearch *search = entry->activity->search;
    if (!search->is_replan && planner->now.wall < search->events.now) {
        timeline_plan(planner, entry); /* the clock has stepped back */
    } else if (search_run(search, planner, entry, timetable_of(entry), budget)) {
        timeline_stop(entry);
    } else {
        list_append(&planner->searches, &entry->activity->searching);
    }
}

static bool next_is_known(const Entry *entry) {
    return entry->next_start != INSTANT_NEVER && !entry->next_is_unsure;
}

Instant timeline_next_moment(const Planner *planner, const Entry *entry) {
    Instant best = INSTANT_NEVER;
    if (!entry_has_events(entry) || entry->state.paused) {
        return best;
    }
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        const Pending *pending = &entry->state.pending[i];
        best = pending->stage == STAGE_DUE ? best : MIN(best, pending->due);
    }
    if (!next_is_known(entry)) {
        return best;
    }
    const Timetable timetable = timetable_of(entry);
    const Usec jitter = entry->job->settings->jitter;
    if (jitter == 0 && timetable_longest_window(&timetable) == 0) {
        return MIN(best, entry->next_start);
    }
    const HashKey key = job_moment_key(entry->job, planner->host);
    WorkBudget budget = work_budget_of(NEXT_MOMENT_BUDGET);
    Iterator iterator;
    iterator_begin(&iterator, &timetable, entry->next_start - 1, best - 1);
    while (iterator_run(&iterator, &timetable, &budget) == FOUND_EVENT &&
           iterator.event.start < best) {
        const Instant moment = moment_of(key, &iterator.event, jitter, INSTANT_NONE);
        best = MIN(best, moment);
        budget.left -= RANDOM_MOMENT_COST;
        iterator_advance(&iterator, &timetable);
    }
    return best != INSTANT_NEVER ? best : entry->next_start;
}

size_t timeline_upcoming(const Entry *entry, Instant after, Event *events, size_t most) {
    if (!next_is_known(entry) || most == 0) {
        return 0;
    }
    const Timetable timetable = timetable_of(entry);
    WorkBudget budget = work_budget_of(UPCOMING_BUDGET);
    after = MAX(after, entry->next_start - 1);
    events[0] = (Event){entry->next_start, entry->next_start, false};
    const size_t count = iterator_collect(&timetable, after, INSTANT_MAX, events, most, &budget);
    return count == 0 && after < entry->next_start ? 1 : count;
}
