#include "cli/render/changes.h"

#include <string.h>

#include "protocol/fields.h"
#include "protocol/forms.h"

enum { LABEL_WIDTH = 9 };

typedef ARRAY(const Job *) Jobs;

static int by_name(const void *a, const void *b) {
    return strcmp((*(const Job *const *)a)->name, (*(const Job *const *)b)->name);
}

static Jobs sorted(const Job *list) {
    Jobs jobs = {0};
    for (; list != NULL; list = list->next_in_file) {
        ARRAY_PUSH(&jobs, list);
    }
    if (jobs.count > 0) {
        qsort(jobs.items, jobs.count, sizeof(Job *), by_name);
    }
    return jobs;
}

static const Job *namesake(const Jobs *jobs, const Job *job) {
    const Job *const *found =
        jobs->count > 0 ? bsearch(&job, jobs->items, jobs->count, sizeof(Job *), by_name) : NULL;
    return found != NULL ? *found : NULL;
}

static void show_job(Cli *cli, Style style, const char *label, const Job *job) {
    Terminal *out = &cli->out;
    /* A crontab's line is known by its command. */
    const bool by_command = job_origin(job)->kind != SOURCE_JOB_FILE && job_is_usable(job);
    terminal_printf(out, style, "%-*s", LABEL_WIDTH, label);
    terminal_hang(out, LABEL_WIDTH);
    terminal_line(out, STYLE_BOLD, "%s", by_command ? job_command(job) : job->name);
    AUTO_JSON *readings = job_readings_json(job, false, cli->zones);
    for (size_t i = 0; i < json_array_size(readings); i++) {
        terminal_pad(out, LABEL_WIDTH);
        terminal_hang(out, LABEL_WIDTH);
        terminal_add(out, STYLE_PLAIN, field_text(json_array_get(readings, i), "description"));
        if (job->settings->timezone != NULL) {
            terminal_printf(out, STYLE_DIM, " (%s)", job->settings->timezone);
        }
        terminal_end_line(out);
    }
}

void changes_show(Cli *cli, const Job *before, const Job *after) {
    const Jobs old = sorted(before);
    const Jobs new = sorted(after);
    for (const Job *job = before; job != NULL; job = job->next_in_file) {
        if (job_is_usable(job) && namesake(&new, job) == NULL) {
            show_job(cli, STYLE_WARNING, "removed", job);
        }
    }
    for (const Job *job = after; job != NULL; job = job->next_in_file) {
        const Job *was = namesake(&old, job);
        if (was == NULL || !job_equal(was, job)) {
            show_job(cli, was == NULL ? STYLE_GOOD : STYLE_ACCENT,
                     was == NULL ? "added" : "changed", job);
        }
    }
    free(old.items);
    free(new.items);
}
