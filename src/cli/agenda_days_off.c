#include "cli/agenda_days_off.h"

#include <string.h>

#include "jobs/model/days_off_report.h"
#include "protocol/fields.h"

enum { MOST_STEPS = 500000 };

typedef struct Dated {
    Instant start;
    json_t *day;
} Dated;

static int compare_dated(const void *left, const void *right) {
    const Dated *a = left;
    const Dated *b = right;
    return a->start != b->start ? (a->start > b->start) - (a->start < b->start)
                                : strcmp(field_text(a->day, "job"), field_text(b->day, "job"));
}

static json_t *in_order(const json_t *days) {
    const size_t count = json_array_size(days);
    AUTO_FREE Dated *all = memory_new(count + 1, sizeof *all);
    for (size_t i = 0; i < count; i++) {
        all[i] = (Dated){field_instant(json_array_get(days, i), "start"), json_array_get(days, i)};
    }
    qsort(all, count, sizeof *all, compare_dated);
    json_t *sorted = json_array();
    for (size_t i = 0; i < count; i++) {
        json_array_append(sorted, all[i].day);
    }
    return sorted;
}

json_t *agenda_days_off(Job *const *jobs, size_t count, const AgendaOptions *options) {
    AUTO_JSON *days = json_array();
    size_t steps = 0;
    for (size_t i = 0; i < count; i++) {
        const JobSettings *settings = jobs[i]->settings;
        if (!job_is_usable(jobs[i]) || !settings->enabled ||
            (settings->holiday_file_count == 0 && settings->on_except == ON_EXCEPT_SKIP)) {
            continue;
        }
        const Timetable timetable = job_timetable(jobs[i]);
        const DaysOffSource source = {&timetable, settings->holiday_files,
                                      settings->holiday_file_count};
        DaysOffWalk walk = days_off_walk(&timetable, options->from, options->until - 1, true);
        const size_t first = json_array_size(days);
        while (json_array_size(days) - first <= options->most_listed && steps++ < MOST_STEPS &&
               days_off_step(&walk, &source, days)) {
        }
        for (size_t j = first; j < json_array_size(days); j++) {
            json_object_set_new(json_array_get(days, j), "job", json_text(jobs[i]->name));
        }
    }
    return in_order(days);
}
