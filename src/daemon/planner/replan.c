#include "daemon/planner/replan.h"

#include "daemon/planner/events.h"

/* A search that has had this much effort, and has found nothing this far ahead, rests until shortly
 * before the end of what it has seen. */
#define FAR_ENOUGH (40 * USEC_PER_DAY)
enum { WORK_ENOUGH = 128 * EFFORT_SLICE };

static void begin_next(Replan *replan, const Entry *entry, const Timetable *timetable,
                       Instant after) {
    replan->step = REPLAN_NEXT;
    iterator_begin(&replan->iterator, timetable, MAX(entry->state.seen, after), INSTANT_MAX);
}

static void begin_first_unseen(Replan *replan, const Entry *entry, const Timetable *timetable) {
    begin_next(replan, entry, timetable, entry->state.since - timetable_longest_window(timetable));
}

/* The timetable without any event that has been dealt with, on whatever day. */
static Timetable unsettled(const Timetable *timetable, Settled *floor) {
    *floor = settled_nothing();
    floor->origin = timetable->settled->origin;
    Timetable rest = *timetable;
    rest.settled = floor;
    return rest;
}

/* An event before the one that was planned can only come from a change of the days off. If that one
 * was missed itself, though, so is whatever the look at the events will find. Without a plan, the
 * events so far are from before the job's time. */
static void begin_moved_earlier(Replan *replan, const Planner *planner, const Entry *entry,
                                const Timetable *timetable) {
    const JobState *state = &entry->state;
    const Instant now = planner->now.wall;
    const Instant planned = job_state_stats(state)->planned;
    const Instant after = now - (LONGEST_MOVE + 1) * USEC_PER_DAY;
    const Instant until = planned == INSTANT_NONE ? state->since
                          : planned < now - GRACE ? MAX(state->seen, state->since)
                                                  : now;
    Settled floor;
    const Timetable rest = unsettled(timetable, &floor);
    replan->step = REPLAN_MOVED_EARLIER;
    range_summary_begin(&replan->moved_earlier, &rest, MAX(after, state->last_run),
                        planned == INSTANT_NONE ? until : MIN(until, planned - 1), 2);
}

static void end_waiting(Replan *replan, const Planner *planner, const Entry *entry,
                        const Timetable *timetable) {
    if (timetable_moves_events(timetable)) {
        begin_moved_earlier(replan, planner, entry, timetable);
    } else {
        begin_first_unseen(replan, entry, timetable);
    }
}

void replan_begin(Replan *replan, Planner *planner, Entry *entry, const Timetable *timetable) {
    const Instant reached = MAX(entry->state.seen, planner->now.wall);
    if (timetable_moves_events(timetable) &&
        timetable->settled->day > zone_day(timetable->zone, reached)) {
        RunStats *stats = job_state_edit_stats(&entry->state); /* the clock was wrong */
        stats->settled = settled_nothing();
        stats->planned = INSTANT_NONE;
    }
    replan->step = REPLAN_WAITING;
    replan->unchecked = entry->state.pending_count;
    replan->checking = INSTANT_NONE;
    replan->spent = 0;
}

void replan_begin_after(Replan *replan, const Entry *entry, const Timetable *timetable,
                        Instant now) {
    replan->spent = 0;
    begin_next(replan, entry, timetable, now);
}

static Found find_again(Replan *replan, const Entry *entry, const Timetable *timetable,
                        Pending *pending, WorkBudget *budget) {
    /* One that has begun has moved for the last time. */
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

/* A waiting event keeps its moment, as long as the job's keys still allow it. It goes from the end,
 * so that none is passed over if runs leave the queue between slices. */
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
                       "the schedule changed before the event's moment");
            budget->left -= EFFORT_SLICE / 16;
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
    Settled floor;
    const Timetable rest = unsettled(timetable, &floor);
    if (!range_summary_run(&replan->moved_earlier, &rest, budget)) {
        return false;
    }
    RunStats *stats = job_state_edit_stats(&entry->state);
    settled_merge(&stats->settled, replan->moved_earlier.settled);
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
    /* One that began before the job existed counts only if its window was still open. */
    while ((found = iterator_run(iterator, timetable, budget)) == FOUND_EVENT &&
           iterator->event.end <= entry->state.since) {
        iterator_on(iterator, timetable);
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

bool replan_run(Replan *replan, Planner *planner, Entry *entry, const Timetable *timetable,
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

void replan_free(Replan *replan) {
    if (replan->step == REPLAN_MOVED_EARLIER) {
        range_summary_free(&replan->moved_earlier);
    }
}
