#include "daemon/planner/entry.h"

#include "jobs/keys/settings.h"

const Pending *entry_find_pending(const Entry *entry, Stage stage) {
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        if (entry->state.pending[i].stage == stage) {
            return &entry->state.pending[i];
        }
    }
    return NULL;
}

size_t entry_count_pending(const Entry *entry, Trigger trigger) {
    size_t count = 0;
    for (size_t i = 0; i < entry->state.pending_count; i++) {
        count += entry->state.pending[i].trigger == trigger;
    }
    return count;
}

bool entry_is_busy(const Entry *entry) {
    return entry->running > 0 || entry_find_pending(entry, STAGE_DUE) != NULL ||
           entry_find_pending(entry, STAGE_RETRY) != NULL;
}

bool entry_has_future(const Entry *entry, Instant now) {
    if (!entry_has_events(entry)) {
        return false;
    }
    if (entry->next_start != INSTANT_NEVER || entry->state.pending_count > 0) {
        return true;
    }
    const Timetable timetable = job_timetable(entry->job);
    return timetable_is_at_boot(&timetable) ||
           (triggers_exist(entry->job->settings) && now <= timetable.not_after);
}
