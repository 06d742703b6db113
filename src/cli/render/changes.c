#include "cli/render/changes.h"

#include <string.h>

#include "base/text.h"
#include "cli/render/when.h"
#include "protocol/fields.h"
#include "protocol/forms.h"

enum { LABEL_WIDTH = 9, VALUE_INDENT = 2 };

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

/* One line for each of the value's lines, as in a diff. */
static void show_value(Terminal *out, const json_t *value, bool is_new, size_t indent) {
    const char *name = field_text(value, "name");
    AUTO_FREE char *lines =
        text_copy(json_string_value(json_object_get(value, is_new ? "new" : "old")));
    for (char *rest = lines; rest != NULL;) {
        terminal_pad(out, indent);
        terminal_hang(out, indent + VALUE_INDENT);
        terminal_line(out, is_new ? STYLE_GOOD : STYLE_WARNING, "%c %s = %s%s%s",
                      is_new ? '+' : '-', field_text(value, "key"), name,
                      name[0] != '\0' ? "=" : "", strsep(&rest, "\n"));
    }
}

/* A whole job may have dozens of variables, so their names share a line. */
static void show_values(Terminal *out, const json_t *change, size_t indent) {
    const char *kind = field_text(change, "kind");
    AUTO_BUFFER names = {0};
    for (size_t i = 0; i < field_size(change, "values"); i++) {
        const json_t *value = field_item(change, "values", i);
        if (!text_equal(kind, "changed") && field_text(value, "name")[0] != '\0') {
            buffer_printf(&names, "%s%s", names.length > 0 ? ", " : "", field_text(value, "name"));
        } else {
            show_value(out, value, false, indent);
            show_value(out, value, true, indent);
        }
    }
    if (names.length > 0) {
        AUTO_JSON *all = json_pack("{ss so so}", "key", "env", "old", json_text(names.data), "new",
                                   json_text(names.data));
        show_value(out, all, text_equal(kind, "added"), indent);
    }
}

void recorded_change_show(Cli *cli, const json_t *change, size_t indent) {
    Terminal *out = &cli->out;
    const char *by = field_text(change, "by");
    if (indent == 0) {
        terminal_printf(out, STYLE_BOLD, "%s ", field_text(change, "job"));
    }
    terminal_printf(
        out, STYLE_PLAIN, "%s%s%s%s", field_text(change, "kind"), by[0] != '\0' ? " by " : "", by,
        field_flag(change, "while_down") ? " while the daemon was down, before " : ", ");
    when_add(cli, whole_second(field_instant(change, "time")));
    terminal_end_line(out);
    show_values(out, change, MAX(indent, (size_t)VALUE_INDENT));
}
