#include "cli/top/job_list.h"

#include <string.h>

#include "base/text.h"
#include "cli/render/health.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"
#include "protocol/request.h"

/* If over a tenth of the jobs have changed, and at least 100, all are listed again. */
enum { SHARE_ASKED_SINGLY = 10, FEWEST_FOR_ALL = 100, EVENTS_PER_READ = 2000 };

struct JobList {
    Cli *cli;
    Client events;
    bool connected;
    Table job_rows;
    Texts stale; /* names */
    bool all_stale;
    char *filter;
    ARRAY(const JobRow *) shown;
    bool shown_is_current; /* it is then kept in order as single rows come and go */
    JobCounts counts;      /* of `shown` */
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

static int compare_rows(const void *first, const void *second) {
    const JobRow *a = *(const JobRow *const *)first;
    const JobRow *b = *(const JobRow *const *)second;
    return a->trouble != b->trouble ? b->trouble - a->trouble : strverscmp(a->name, b->name);
}

static bool passes_filter(const JobList *list, const char *name) {
    return glob_matches(list->filter, name) || strcasestr(name, list->filter) != NULL;
}

/* Where the row is among those shown, or where it belongs. */
static size_t place_of(const JobList *list, const JobRow *job_row) {
    size_t low = 0;
    for (size_t high = list->shown.count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (compare_rows(&list->shown.items[middle], &job_row) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

static void count_row(JobList *list, const JobRow *job_row, ptrdiff_t change) {
    list->counts.with_trouble[job_row->trouble] += change;
    list->counts.running += job_row->running_since != INSTANT_NONE ? change : 0;
}

static void remove_row(JobList *list, const char *name) {
    TableNode *node = table_find(&list->job_rows, name);
    if (node == NULL) {
        return;
    }
    if (list->shown_is_current && passes_filter(list, name)) {
        const size_t place = place_of(list, row_of(node));
        ARRAY_REMOVE(&list->shown, place);
        count_row(list, row_of(node), -1);
    }
    table_remove(&list->job_rows, node);
    row_free(node);
}

static void add_row(JobList *list, JobRow *job_row) {
    table_add(&list->job_rows, &job_row->node);
    if (list->shown_is_current && passes_filter(list, job_row->name)) {
        const size_t place = place_of(list, job_row);
        ARRAY_PUSH(&list->shown, job_row);
        memmove(list->shown.items + place + 1, list->shown.items + place,
                (list->shown.count - 1 - place) * sizeof(JobRow *));
        list->shown.items[place] = job_row;
        count_row(list, job_row, 1);
    }
}

static void put_row(void *context, const json_t *job) {
    JobList *list = context;
    AUTO_BUFFER results = {0};
    AUTO_BUFFER remark = {0};
    strip_format(&results, job, list->cli->out.unicode);
    job_add_reason(&remark, list->cli, job);
    if (remark.length == 0) {
        job_add_schedule_text(&remark, job);
    }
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
    add_row(list, job_row);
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
    if (name[0] == '\0' || list->stale.count >= MAX(list->job_rows.count / SHARE_ASKED_SINGLY,
                                                    (size_t)FEWEST_FOR_ALL)) {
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
        if (taken > EVENTS_PER_READ) {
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

const JobRow *const *job_list_rows(JobList *list, size_t *count) {
    if (!list->shown_is_current) {
        list->shown.count = 0;
        list->counts = (JobCounts){0};
        for (TableNode *node = NULL; (node = table_next(&list->job_rows, node)) != NULL;) {
            if (passes_filter(list, row_of(node)->name)) {
                ARRAY_PUSH(&list->shown, row_of(node));
                count_row(list, row_of(node), 1);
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

const JobCounts *job_list_counts(const JobList *list) {
    return &list->counts;
}

size_t job_list_find(JobList *list, const char *name) {
    size_t count;
    job_list_rows(list, &count);
    const TableNode *node = name != NULL ? table_find(&list->job_rows, name) : NULL;
    return node != NULL && passes_filter(list, name) ? place_of(list, row_of(node)) : SIZE_MAX;
}
