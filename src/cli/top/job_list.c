#include "cli/top/job_list.h"

#include <string.h>

#include "base/text.h"
#include "cli/render/health.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"
#include "protocol/request.h"

/* If more jobs than this have changed, listing all of them is cheaper. */
enum { MOST_ASKED_SINGLY = 100 };

struct JobList {
    Cli *cli;
    Client events;
    bool connected;
    Table job_rows;
    Texts stale; /* names */
    bool all_stale;
    char *filter;
    ARRAY(const JobRow *) shown;
    bool shown_is_current;
};

static JobRow *row_of(const TableNode *node) {
    return CONTAINER_OF(node, JobRow, node);
}

static const char *row_key(const TableNode *node) {
    return row_of(node)->name;
}

static void row_free(TableNode *node) {
    JobRow *job_row = row_of(node);
    free(job_row->name);
    free(job_row->state);
    free(job_row->health);
    free(job_row->results);
    free(job_row->remark);
    free(job_row);
}

static void remove_row(JobList *list, const char *name) {
    TableNode *node = table_find(&list->job_rows, name);
    if (node != NULL) {
        table_remove(&list->job_rows, node);
        row_free(node);
    }
    list->shown_is_current = false;
}

static void put_row(void *context, const json_t *job) {
    JobList *list = context;
    AUTO_BUFFER results = {0};
    AUTO_BUFFER remark = {0};
    strip_format(&results, job, list->cli->out.unicode);
    job_add_remark(&remark, list->cli, job);
    const Health health = health_from_name(field_text(job, "health"));
    JobRow *job_row = NEW(JobRow);
    *job_row = (JobRow){.name = text_copy(field_text(job, "name")),
                        .state = text_copy(field_text(job, "state")),
                        .health = text_copy(field_text(job, "health")),
                        .results = buffer_take(&results),
                        .remark = buffer_take(&remark),
                        .trouble = job_is_unwell(job) ? (int)health : 0,
                        .paused = field_flag(job, "paused"),
                        .next = field_instant(job, "next"),
                        .running_since = field_instant(job, "running_since"),
                        .usual = field_number(job, "usual_duration_usec")};
    remove_row(list, job_row->name);
    table_add(&list->job_rows, &job_row->node);
}

/* For NULL, all of them. */
static int ask_for(JobList *list, const char *name) {
    if (name != NULL) {
        remove_row(list, name);
    } else {
        table_clear(&list->job_rows, row_free);
        list->shown_is_current = false;
    }
    AUTO_CLIENT client = client_for(list->cli);
    client.take_job = put_row;
    client.context = list;
    return client_call(&client, "list",
                       json_pack("{so sb}", "job", json_text(name), "brief", true));
}

static void forget_stale(JobList *list) {
    texts_free(&list->stale);
    list->all_stale = false;
}

JobList *job_list_new(Cli *cli) {
    JobList *list = NEW(JobList);
    *list = (JobList){.cli = cli, .events = client_for(cli), .job_rows = {.key_of = row_key}};
    return list;
}

void job_list_free(JobList *list) {
    client_drop(&list->events);
    table_clear(&list->job_rows, row_free);
    texts_free(&list->stale);
    free(list->shown.items);
    free(list->filter);
    free(list);
}

int job_list_connect(JobList *list) {
    client_drop(&list->events);
    list->events = client_for(list->cli);
    forget_stale(list);
    int status = client_call(&list->events, "watch", NULL);
    status = status == EXIT_DONE ? ask_for(list, NULL) : status;
    list->connected = status == EXIT_DONE;
    return status;
}

int job_list_descriptor(const JobList *list) {
    return list->connected ? list->events.fd : -1;
}

/* An event with no job, such as a change of the clock or the zone, affects every job. */
static void mark_stale(JobList *list, const char *name) {
    TableNode *node = table_find(&list->job_rows, name);
    if (name[0] == '\0' || list->stale.count == MOST_ASKED_SINGLY) {
        list->all_stale = true;
    } else if (node == NULL || !row_of(node)->stale) {
        ARRAY_PUSH(&list->stale, text_copy(name));
    }
    if (node != NULL) {
        row_of(node)->stale = true;
    }
}

void job_list_read_events(JobList *list) {
    for (size_t taken = 0; list->connected && client_has_event(&list->events); taken++) {
        const json_t *event;
        list->connected = client_next_event(&list->events, &event) == EXIT_DONE;
        if (list->connected) {
            mark_stale(list, field_text(event, "job"));
        }
        if (taken > MOST_ASKED_SINGLY && list->all_stale) {
            return; /* a flood of events must not block the keyboard */
        }
    }
}

bool job_list_is_stale(const JobList *list) {
    return list->connected && (list->all_stale || list->stale.count > 0);
}

void job_list_refresh(JobList *list) {
    int status = list->all_stale ? ask_for(list, NULL) : EXIT_DONE;
    for (size_t i = 0; !list->all_stale && status == EXIT_DONE && i < list->stale.count; i++) {
        status = ask_for(list, list->stale.items[i]);
    }
    forget_stale(list);
    list->connected = list->connected && status == EXIT_DONE;
}

void job_list_set_filter(JobList *list, const char *filter) {
    free(list->filter);
    list->filter = text_copy(filter);
    list->shown_is_current = false;
}

static int compare_rows(const void *first, const void *second) {
    const JobRow *a = *(const JobRow *const *)first;
    const JobRow *b = *(const JobRow *const *)second;
    return a->trouble != b->trouble ? b->trouble - a->trouble : strverscmp(a->name, b->name);
}

const JobRow *const *job_list_rows(JobList *list, size_t *count) {
    if (!list->shown_is_current) {
        list->shown.count = 0;
        for (TableNode *node = NULL; (node = table_next(&list->job_rows, node)) != NULL;) {
            const char *name = row_of(node)->name;
            if (glob_matches(list->filter, name) || strcasestr(name, list->filter) != NULL) {
                ARRAY_PUSH(&list->shown, row_of(node));
            }
        }
        if (list->shown.count > 0) {
            qsort(list->shown.items, list->shown.count, sizeof(JobRow *), compare_rows);
        }
        list->shown_is_current = true;
    }
    *count = list->shown.count;
    return list->shown.items;
}
