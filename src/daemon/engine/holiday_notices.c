#include "daemon/engine/holiday_notices.h"

#include <string.h>

#include "jobs/keys/holiday_list.h"

static bool was_told(const HolidayNotices *told, const Attachment *file) {
    bool found = file->warning != NULL && strstr(file->warning, HOLIDAYS_RUN_OUT) != NULL;
    for (size_t i = 0; i < told->count; i++) {
        found = found || told->items[i] == file->digest;
    }
    return found;
}

void holiday_notices_give(HolidayNotices *told, Newsroom *news, const Job *job, Instant now) {
    for (size_t i = 0; job != NULL && job_is_usable(job) && i < job->settings->holiday_file_count;
         i++) {
        const Attachment *file = job->settings->holiday_files[i];
        if (holiday_list_end(file->content) <= now && !was_told(told, file)) {
            ARRAY_PUSH(told, file->digest);
            news_printf(news, (News){.kind = NEWS_DAEMON, .level = LEVEL_WARNING, .job = job},
                        "%s: " HOLIDAYS_RUN_OUT, file->path);
        }
    }
}
