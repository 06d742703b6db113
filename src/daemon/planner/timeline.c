#include "daemon/planner/timeline.h"

#include "calendar/schedule/moment.h"
#include "daemon/planner/events.h"
#include "daemon/planner/reconcile.h"
#include "daemon/planner/replan.h"

enum {
    /* Many times what an ordinary job needs, and little enough for hundreds to come at once. */
    FIRST_EFFORT = EFFORT_SLICE / 16,
    GLANCE_EFFORT = EFFORT_SLICE / 4,
    UPCOMING_EFFORT = 3 * EFFORT_SLICE,
    DRAW_EFFORT = 4,
};

typedef struct TimelineSearch {
    bool looks_ahead;
    union {
        Events events;
        Replan replan;
    };
} TimelineSearch;

#define timetable_of(entry) with_settled(job_timetable((entry)->job), entry)

static Timetable with_settled(Timetable timetable, const Entry *entry) {
    timetable.settled = &job_state_stats(&entry->marks)->settled;
    return timetable;
}

static void search_free(TimelineSearch *search) {
    if (search->looks_ahead) {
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
    return search != NULL && (!search->looks_ahead || search->replan.step != REPLAN_NEXT);
}

static bool search_run(TimelineSearch *search, Planner *planner, Entry *entry, Timetable timetable,
                       WorkBudget *effort) {
    if (!search->looks_ahead) {
        if (!events_run(&search->events, planner, entry, &timetable, effort)) {
            return false;
        }
        const Instant reached = search->events.now;
        events_free(&search->events);
        timetable = with_settled(timetable, entry);
        search->looks_ahead = true;
        replan_begin_after(&search->replan, entry, &timetable, reached);
    }
    return replan_run(&search->replan, planner, entry, &timetable, effort);
}

static void take_first_turn(TimelineSearch *search, Planner *planner, Entry *entry,
                            const Timetable *timetable, WorkBudget effort) {
    if (!search_run(search, planner, entry, *timetable, &effort)) {
        Activity *activity = entry_activity(entry);
        activity->search = memory_copy(search, sizeof *search);
        list_append(&planner->searches, &activity->searching);
    }
    planner->effort_spent += effort.whole - effort.left;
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
        job_state_edit_stats(&entry->marks); /* so that the timetable sees what is settled */
    }
    const Timetable timetable = timetable_of(entry);
    entry->next_start = MAX(entry->marks.seen, 0);
    entry->next_is_unsure = true;
    TimelineSearch search;
    search.looks_ahead = true;
    replan_begin(&search.replan, planner, entry, &timetable);
    take_first_turn(&search, planner, entry, &timetable, work_budget_of(FIRST_EFFORT));
}

void timeline_advance(Planner *planner, Entry *entry) {
    if (!start_over(entry)) {
        return;
    }
    reconcile_notice_leap(&entry->marks, planner->now.wall);
    const Timetable timetable = timetable_of(entry);
    const bool has_backlog = entry->next_start < planner->now.wall - GRACE;
    TimelineSearch search;
    search.looks_ahead = false;
    events_begin(&search.events, planner, entry, &timetable);
    take_first_turn(&search, planner, entry, &timetable,
                    work_budget_of(has_backlog ? EFFORT_SLICE : FIRST_EFFORT));
}

void timeline_resume(Planner *planner, Entry *entry, WorkBudget *effort) {
    TimelineSearch *search = entry->activity->search;
    if (!search->looks_ahead && planner->now.wall < search->events.now) {
        timeline_plan(planner, entry); /* the clock has stepped back */
    } else if (search_run(search, planner, entry, timetable_of(entry), effort)) {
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
    if (!entry_has_events(entry) || entry->marks.paused) {
        return best;
    }
    for (size_t i = 0; i < entry->marks.pending_count; i++) {
        const Pending *pending = &entry->marks.pending[i];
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
    WorkBudget effort = work_budget_of(GLANCE_EFFORT);
    Iterator seek;
    iterator_begin(&seek, &timetable, entry->next_start - 1, best - 1);
    while (iterator_run(&seek, &timetable, &effort) == FOUND_EVENT && seek.event.start < best) {
        const Instant moment = moment_of(key, &seek.event, jitter, INSTANT_NONE);
        best = MIN(best, moment);
        effort.left -= DRAW_EFFORT;
        iterator_on(&seek, &timetable);
    }
    return best != INSTANT_NEVER ? best : entry->next_start;
}

size_t timeline_upcoming(const Entry *entry, Instant after, Event *events, size_t most) {
    if (!next_is_known(entry) || most == 0) {
        return 0;
    }
    const Timetable timetable = timetable_of(entry);
    WorkBudget effort = work_budget_of(UPCOMING_EFFORT);
    after = MAX(after, entry->next_start - 1);
    events[0] = (Event){entry->next_start, entry->next_start, false};
    const size_t count = iterator_some(&timetable, after, INSTANT_MAX, events, most, &effort);
    return count == 0 && after < entry->next_start ? 1 : count;
}
