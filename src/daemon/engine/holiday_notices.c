#include "daemon/engine/holiday_notices.h"

#include <string.h>

#include "jobs/keys/holiday_list.h"

static bool was_warned(const HolidayNotices *warned, const ReferencedFile *file) {
    bool found = file->warning != NULL && strstr(file->warning, HOLIDAYS_RUN_OUT) != NULL;
    for (size_t i = 0; i < warned->count; i++) {
        found = found || warned->items[i] == file->digest;
    }
    return found;
}

void holiday_notices_give(HolidayNotices *warned, Bus *bus, const Job *job, Instant now) {
    for (size_t i = 0; job != NULL && job_is_usable(job) && i < job->settings->holiday_file_count;
         i++) {
        const ReferencedFile *file = job->settings->holiday_files[i];
        if (holiday_list_end(file->content) <= now && !was_warned(warned, file)) {
            ARRAY_PUSH(warned, file->digest);
            bus_printf(
                bus,
                (Notification){.kind = NOTIFICATION_DAEMON, .level = LEVEL_WARNING, .job = job},
                "%s: " HOLIDAYS_RUN_OUT, file->path);
        }
    }
}
