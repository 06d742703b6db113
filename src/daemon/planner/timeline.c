#include "daemon/planner/timeline.h"

#include "calendar/schedule/moment.h"
#include "daemon/planner/events.h"
#include "daemon/planner/reconcile.h"
#include "daemon/planner/replan.h"

enum {
    /* Many times what an ordinary job needs, and little enough for hundreds to come at once. */
    FIRST_BUDGET = EFFORT_SLICE / 16,
    NEXT_MOMENT_BUDGET = EFFORT_SLICE / 4,
    UPCOMING_BUDGET = 3 * EFFORT_SLICE,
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
    timetable.settled = &job_state_stats(&entry->state)->settled;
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

/* Returns whether the entry has events at all. */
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
        job_state_edit_stats(&entry->state); /* so that the timetable sees what is settled */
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
    reconcile_notice_jump(&entry->state, planner->now.wall);
    const Timetable timetable = timetable_of(entry);
    const bool has_backlog = entry->next_start < planner->now.wall - GRACE;
    TimelineSearch search;
    search.is_replan = false;
    events_begin(&search.events, planner, entry, &timetable);
    run_first_slice(&search, planner, entry, &timetable,
                    work_budget_of(has_backlog ? EFFORT_SLICE : FIRST_BUDGET));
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
    const HashKey key = moment_key(planner->host, entry->job->name);
    WorkBudget budget = work_budget_of(NEXT_MOMENT_BUDGET);
    Iterator iterator;
    iterator_begin(&iterator, &timetable, entry->next_start - 1, best - 1);
    while (iterator_run(&iterator, &timetable, &budget) == FOUND_EVENT &&
           iterator.event.start < best) {
        const Instant moment = moment_of(key, &iterator.event, jitter, INSTANT_NONE);
        best = MIN(best, moment);
        budget.left -= RANDOM_MOMENT_COST;
        iterator_on(&iterator, &timetable);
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
    const size_t count = iterator_some(&timetable, after, INSTANT_MAX, events, most, &budget);
    return count == 0 && after < entry->next_start ? 1 : count;
}
