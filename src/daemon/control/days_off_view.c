#include "daemon/control/days_off_view.h"

#include "calendar/time/timespan.h"
#include "jobs/keys/holiday_list.h"

enum { DAYS_OFF_SHOWN = 5 };

static bool has_any(const Job *job) {
    return job_is_usable(job) &&
           (job->settings->holiday_file_count > 0 || job->settings->on_except != ON_EXCEPT_SKIP);
}

DaysOffWalk days_off_view_begin(const Job *job, Instant now, json_t *status) {
    json_t *lists = json_array();
    json_object_set_new(status, "holidays", lists);
    json_object_set_new(status, "days_off", json_array());
    if (!has_any(job)) {
        return (DaysOffWalk){0};
    }
    for (size_t i = 0; i < job->settings->holiday_file_count; i++) {
        const ReferencedFile *file = job->settings->holiday_files[i];
        const bool run_out = holiday_list_end(file->content) <= now;
        json_array_append_new(lists, json_pack("{so ss?}", "file", json_text(file->path), "warning",
                                               run_out ? HOLIDAYS_RUN_OUT : NULL));
    }
    /* Whoever wonders why it has not run today is told too. */
    const Timetable timetable = job_timetable(job);
    return days_off_walk(&timetable, now - USEC_PER_DAY, now + USEC_PER_YEAR, true);
}

bool days_off_view_step(DaysOffWalk *walk, const Job *job, json_t *status) {
    json_t *days = json_object_get(status, "days_off");
    if (!has_any(job) || json_array_size(days) >= DAYS_OFF_SHOWN) {
        return false;
    }
    const Timetable timetable = job_timetable(job);
    const JobSettings *settings = job->settings;
    return days_off_step(
        walk, &(DaysOffSource){&timetable, settings->holiday_files, settings->holiday_file_count},
        days);
}
