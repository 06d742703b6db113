#include "planner/entry.h"

const Pending *entry_find_pending(const Entry *entry, Stage stage) {
    for (size_t i = 0; i < entry->marks.pending_count; i++) {
        if (entry->marks.pending[i].stage == stage) {
            return &entry->marks.pending[i];
        }
    }
    return NULL;
}

bool entry_is_busy(const Entry *entry) {
    return entry->running > 0 || entry_find_pending(entry, STAGE_DUE) != NULL ||
           entry_find_pending(entry, STAGE_RETRY) != NULL;
}

bool entry_has_future(const Entry *entry, Instant now) {
    if (!entry_has_events(entry)) {
        return false;
    }
    if (entry->next_start != INSTANT_NEVER || entry->marks.pending_count > 0) {
        return true;
    }
    const Timetable timetable = job_timetable(entry->job);
    const JobSettings *settings = entry->job->settings;
    const bool follows = settings->after != NULL || settings->after_last != USEC_INFINITY ||
                         settings->after_boot != USEC_INFINITY;
    return timetable_is_at_boot(&timetable) || (follows && now <= timetable.not_after);
}
