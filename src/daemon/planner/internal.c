#include "daemon/planner/internal.h"

Activity *entry_activity(Entry *entry) {
    if (entry->activity == NULL) {
        entry->activity = NEW(Activity);
        entry->activity->entry = entry;
    }
    return entry->activity;
}

const Run *entry_oldest_run(const Entry *entry) {
    return entry->running > 0 ? LIST_FIRST(Run, &entry->activity->runs, in_runs) : NULL;
}

void entry_review_soon(Planner *planner, Entry *entry) {
    Activity *activity = entry_activity(entry);
    if (!list_is_linked(&activity->review)) {
        list_append(&planner->reviews, &activity->review);
    }
}

Stamp planner_next_stamp(Planner *planner) {
    /* Using the clock keeps it above the stamps of jobs that are stored but not loaded. */
    planner->last_stamp = MAX(planner->last_stamp + 1, planner->now.wall);
    return planner->last_stamp;
}

Instant planner_count_from(const Planner *planner, Instant instant) {
    return instant > planner->now.wall ? planner->steady_from : instant;
}

const Run *entry_next_run(const Entry *entry, const Run *run) {
    return run != NULL ? LIST_NEXT(Run, run, &entry->activity->runs, in_runs)
                       : entry_oldest_run(entry);
}

void entry_attach_run(Entry *entry, Run *run) {
    /* Keeps the list sorted by id, because adopted runs come in any order. */
    ListLink *runs = list_end(&entry_activity(entry)->runs);
    ListLink *before = runs;
    while (before->previous != runs &&
           CONTAINER_OF(before->previous, Run, in_runs)->record->id > run->record->id) {
        before = before->previous;
    }
    list_insert_before(before, &run->in_runs);
    run->entry = entry;
    entry->running++;
}
