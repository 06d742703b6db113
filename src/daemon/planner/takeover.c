#include "daemon/planner/takeover.h"

#include "daemon/planner/advance.h"

void planner_take_over(Planner *planner, Instant last, Now now) {
    advance_set_time(planner, now);
    planner->took_over_from_cron = true;
    for (size_t slot = 0; slot < planner->slots.count; slot++) {
        Entry *entry = slots_at(&planner->slots, slot);
        if (entry != NULL && origin_is_crons(job_origin(entry->job))) {
            entry->state.since = MIN(last, now.wall);
            entry->state.seen = MAX(entry->state.seen, entry->state.since);
            entry->unsaved = true;
            advance_plan(planner, entry);
        }
    }
}
