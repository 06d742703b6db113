#include "daemon/engine/debug_log.h"

#include "calendar/time/timestamp.h"

/* Each search may hold the loop for a millisecond. */
enum { MOST_JOBS_AT_ONCE = 1000 };

static void log_next_event(const DebugLog *log, const Entry *entry, Instant now) {
    Event event;
    if (entry == NULL || !job_is_usable(entry->job) ||
        planner_upcoming(entry, now, &event, 1) == 0) {
        return;
    }
    AUTO_BUFFER time = {0};
    timestamp_format(&time, event.start, entry->job->settings->zone);
    bus_printf(log->bus,
               (Notification){.kind = NOTIFICATION_DAEMON, .level = LEVEL_DEBUG, .job = entry->job},
               "its next event is %s", buffer_text(&time));
}

static void on_notification(void *context, const Notification *notification) {
    const DebugLog *log = context;
    if (notification->kind == NOTIFICATION_RUN_FINISHED) {
        log_next_event(log, planner_find(log->planner, notification->record->job),
                       notification->time);
    } else if (notification->kind == NOTIFICATION_FILES_READ) {
        const size_t count = MIN(planner_slot_count(log->planner), (size_t)MOST_JOBS_AT_ONCE);
        for (size_t slot = 0; slot < count; slot++) {
            log_next_event(log, planner_entry_at(log->planner, slot), notification->time);
        }
    }
}

void debug_log_start(DebugLog *log) {
    bus_subscribe(log->bus, on_notification, log);
}
