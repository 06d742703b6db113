#include "daemon/alerts/alert_queue.h"

#include <string.h>

#include "base/list.h"
#include "base/table.h"
#include "base/text.h"
#include "daemon/alerts/quota.h"

enum { MOST_OF_ONE_JOB = 20, MOST_FREED_AT_ONCE = 100 };

typedef struct Item {
    ListLink in_line;
    ListLink in_job;
    struct Line *line;
    struct JobAlerts *job_alerts;
    Alert alert;
    char texts[];
} Item;

typedef struct Line {
    TableNode node;
    AlertQueue queue;
    List items;
    size_t length;
    ListLink in_empty;
    char key[];
} Line;

/* A job that has letters. */
typedef struct JobAlerts {
    TableNode node;
    List items;
    char name[];
} JobAlerts;

struct AlertQueues {
    Store *store;
    AlertQueuesHooks hooks;
    Quota quota;
    Table lines;
    Table by_job;
    List empty; /* oldest first */
    int64_t last_id;
};

static const char *line_key(const TableNode *node) {
    return CONTAINER_OF(node, Line, node)->key;
}

static const char *job_alerts_key(const TableNode *node) {
    return CONTAINER_OF(node, JobAlerts, node)->name;
}

static Line *line_for(AlertQueues *queues, const Alert *alert) {
    const AlertChannel *channel = channel_find(alert->channel);
    AUTO_FREE char *key = text_format("%s\n%d%s\n%s\n%s", alert->channel, alert->as_job,
                                      alert->user != NULL ? alert->user : "",
                                      channel->reaches_person ? "" : alert->job, alert->address);
    TableNode *node = table_find(&queues->lines, key);
    if (node != NULL) {
        return CONTAINER_OF(node, Line, node);
    }
    Line *line = memory_new(1, sizeof *line + text_size(key));
    line->queue =
        (AlertQueue){.channel = channel, .rate_limit = rate_limit_make(channel->reaches_person)};
    memcpy(line->key, key, text_size(key));
    list_append(&queues->empty, &line->in_empty);
    table_add(&queues->lines, &line->node);
    return line;
}

static JobAlerts *find_job_alerts(const AlertQueues *queues, const char *job) {
    TableNode *node = queues->by_job.count > 0 ? table_find(&queues->by_job, job) : NULL;
    return node != NULL ? CONTAINER_OF(node, JobAlerts, node) : NULL;
}

static JobAlerts *job_alerts_for(AlertQueues *queues, const char *job) {
    JobAlerts *job_alerts = find_job_alerts(queues, job);
    if (job_alerts == NULL) {
        job_alerts = memory_new(1, sizeof *job_alerts + text_size(job));
        memcpy(job_alerts->name, job, text_size(job));
        table_add(&queues->by_job, &job_alerts->node);
    }
    return job_alerts;
}

static Item *append(AlertQueues *queues, Line *line, const Alert *alert) {
    Item *item = memory_new(1, sizeof *item + alert_text_size(alert));
    item->alert = alert_place(alert, item->texts);
    item->line = line;
    quota_add(&queues->quota, alert);
    item->job_alerts = job_alerts_for(queues, alert->job);
    list_append(&line->items, &item->in_line);
    list_append(&item->job_alerts->items, &item->in_job);
    if (line->length++ == 0) {
        list_remove(&line->in_empty);
    }
    queues->last_id = MAX(queues->last_id, alert->id);
    return item;
}

static void save(AlertQueues *queues, const Item *item) {
    const AlertQueue *queue = &item->line->queue;
    const bool first = item == LIST_FIRST(Item, &item->line->items, in_line);
    store_save_alert(queues->store, &item->alert, first ? &queue->rate_limit.backoff : NULL,
                     first ? queue->error : NULL);
}

void alert_queues_save_backoff(AlertQueues *queues, const AlertQueue *queue) {
    const Item *first = LIST_FIRST(Item, &CONTAINER_OF(queue, Line, queue)->items, in_line);
    if (first != NULL && queue->error != NULL) {
        save(queues, first);
    }
}

static void remove_item(AlertQueues *queues, Item *item) {
    Line *line = item->line;
    JobAlerts *job_alerts = item->job_alerts;
    const bool was_first = item == LIST_FIRST(Item, &line->items, in_line);
    store_remove_alert(queues->store, item->alert.id);
    quota_remove(&queues->quota, &item->alert);
    list_remove(&item->in_line);
    list_remove(&item->in_job);
    free(item);
    if (list_is_empty(&job_alerts->items)) {
        table_remove(&queues->by_job, &job_alerts->node);
        free(job_alerts);
    }
    if (--line->length == 0) {
        list_append(&queues->empty, &line->in_empty);
    } else if (was_first) {
        alert_queues_save_backoff(queues, &line->queue);
    }
}

static void load(void *context, const Alert *alert, const Backoff *backoff, const char *error) {
    AlertQueues *queues = context;
    if (channel_find(alert->channel) == NULL) {
        return;
    }
    Line *line = line_for(queues, alert);
    if (line->length == 0 && error != NULL) {
        line->queue.rate_limit.backoff = *backoff;
        line->queue.error = text_copy(error);
    }
    append(queues, line, alert);
    queues->hooks.changed(queues->hooks.context, &line->queue);
}

AlertQueues *alert_queues_new(Store *store, const AlertQueuesHooks *hooks) {
    AlertQueues *queues = NEW(AlertQueues);
    *queues = (AlertQueues){.store = store,
                            .hooks = *hooks,
                            .quota = quota_make(),
                            .lines = {.key_of = line_key},
                            .by_job = {.key_of = job_alerts_key}};
    store_each_alert(store, load, queues);
    return queues;
}

static void line_free(TableNode *node) {
    Line *line = CONTAINER_OF(node, Line, node);
    LIST_FOR_EACH (Item, item, &line->items, in_line) {
        free(item);
    }
    free(line->queue.error);
    free(line);
}

static void job_alerts_free(TableNode *node) {
    free(CONTAINER_OF(node, JobAlerts, node));
}

void alert_queues_free(AlertQueues *queues) {
    table_clear(&queues->lines, line_free);
    table_clear(&queues->by_job, job_alerts_free);
    quota_free(&queues->quota);
    free(queues);
}

static bool is_taken(const Item *item) {
    return item->alert.id <= item->line->queue.taken_up_to;
}

/* A job's health can change without end while an address is down. The latest change must arrive,
 * and it then counts the one before it. */
static void merge_excess(AlertQueues *queues, Item *latest) {
    Item *before = NULL;
    size_t count = 0;
    LIST_FOR_EACH (Item, item, &latest->job_alerts->items, in_job) {
        if (item != latest && item->line == latest->line && !is_taken(item)) {
            before = item;
            count++;
        }
    }
    if (count >= MOST_OF_ONE_JOB) {
        latest->alert.changes += before->alert.changes;
        remove_item(queues, before);
    }
}

/* A monitor takes each ping for the present, so after an outage it gets only the latest result. */
static void supersede(AlertQueues *queues, const Item *latest) {
    const Line *line = latest->line;
    if (text_equal(latest->alert.signal, PING_START) ||
        (line->queue.error == NULL && line->length < MOST_OF_ONE_JOB)) {
        return;
    }
    LIST_FOR_EACH (Item, item, &line->items, in_line) {
        if (item != latest && !is_taken(item) && !text_equal(item->alert.run, latest->alert.run)) {
            remove_item(queues, item);
        }
    }
}

void alert_queues_add(AlertQueues *queues, Alert alert) {
    const QuotaResult result = quota_check(&queues->quota, &alert);
    if (result == QUOTA_JUST_EXCEEDED) {
        queues->hooks.overflowed(queues->hooks.context, &alert);
    }
    if (result != QUOTA_OK) {
        return;
    }
    /* From the clock, so that no id comes again after the store has been emptied. */
    alert.id = MAX(queues->last_id + 1, alert.posted);
    Line *line = line_for(queues, &alert);
    Item *item = append(queues, line, &alert);
    if (line->queue.channel->follows_runs) {
        supersede(queues, item);
    } else {
        merge_excess(queues, item);
    }
    rate_limit_note_new_alert(&line->queue.rate_limit);
    save(queues, item);
    queues->hooks.changed(queues->hooks.context, &line->queue);
}

static bool is_routed(const Alert *alert, const Routes *routes) {
    for (size_t i = 0; i < routes->count; i++) {
        if (route_carries(&routes->items[i], alert)) {
            return true;
        }
    }
    return false;
}

static bool has_copy_for(const Item *item, const Route *route) {
    LIST_FOR_EACH (const Item, other, &item->job_alerts->items, in_job) {
        if (other->alert.posted == item->alert.posted && route_carries(route, &other->alert)) {
            return true;
        }
    }
    return false;
}

static void forward(AlertQueues *queues, const Item *item, const Routes *routes) {
    for (size_t i = 0; i < routes->count; i++) {
        const Route *route = &routes->items[i];
        const bool same_run_as = !route->of_users_job || route->as_job == item->alert.as_job;
        if (route->channel == item->line->queue.channel && same_run_as &&
            !has_copy_for(item, route)) {
            Alert alert = route_address(route, item->alert);
            /* Output is only for the user that it came from. */
            if (alert.as_job && !text_equal(alert.user, item->alert.user)) {
                alert.output = NULL;
            }
            alert_queues_add(queues, alert);
        }
    }
}

static Item *first_misrouted(const AlertQueues *queues, const char *job, const Routes *routes) {
    const JobAlerts *job_alerts = find_job_alerts(queues, job);
    if (job_alerts == NULL) {
        return NULL;
    }
    LIST_FOR_EACH (Item, item, &job_alerts->items, in_job) {
        if (is_routed(&item->alert, routes)) {
            continue;
        }
        if (!is_taken(item)) {
            return item;
        }
        item->line->queue.outdated = true;
    }
    return NULL;
}

void alert_queues_reroute(AlertQueues *queues, const char *job, const Routes *routes) {
    for (Item *item; (item = first_misrouted(queues, job, routes)) != NULL;) {
        AlertQueue *queue = &item->line->queue;
        quota_remove(&queues->quota, &item->alert); /* its copy can have its room */
        forward(queues, item, routes);
        quota_add(&queues->quota, &item->alert);
        remove_item(queues, item);
        queues->hooks.changed(queues->hooks.context, queue);
    }
}

bool alert_queues_remove_taken(AlertQueues *queues, AlertQueue *queue) {
    Item *first = LIST_FIRST(Item, &CONTAINER_OF(queue, Line, queue)->items, in_line);
    if (first == NULL || !is_taken(first)) {
        return false;
    }
    Item *second = LIST_NEXT(Item, first, &first->line->items, in_line);
    remove_item(queues, second != NULL && is_taken(second) ? second : first);
    return true;
}

void alert_queues_save_all(AlertQueues *queues) {
    for (TableNode *node = NULL; (node = table_next(&queues->lines, node)) != NULL;) {
        LIST_FOR_EACH (const Item, item, &CONTAINER_OF(node, Line, node)->items, in_line) {
            save(queues, item);
        }
    }
}

void alert_queues_free_idle(AlertQueues *queues, Instant now) {
    Line *line = LIST_FIRST(Line, &queues->empty, in_empty);
    for (size_t checked = 0; line != NULL && checked < MOST_FREED_AT_ONCE; checked++) {
        Line *next = LIST_NEXT(Line, line, &queues->empty, in_empty);
        if (line->queue.taken_up_to == 0 && rate_limit_is_idle(&line->queue.rate_limit, now)) {
            list_remove(&line->in_empty);
            table_remove(&queues->lines, &line->node);
            line_free(&line->node);
        }
        line = next;
    }
}

AlertQueue *alert_queues_next_queue(const AlertQueues *queues, const AlertQueue *queue) {
    TableNode *node =
        table_next(&queues->lines, queue != NULL ? &CONTAINER_OF(queue, Line, queue)->node : NULL);
    return node != NULL ? &CONTAINER_OF(node, Line, node)->queue : NULL;
}

static const Alert *alert_of(const Item *item) {
    return item != NULL ? &item->alert : NULL;
}

const Alert *alert_queue_next(const AlertQueue *queue, const Alert *alert) {
    return alert_of(alert != NULL
                        ? LIST_NEXT(Item, CONTAINER_OF(alert, Item, alert),
                                    &CONTAINER_OF(queue, Line, queue)->items, in_line)
                        : LIST_FIRST(Item, &CONTAINER_OF(queue, Line, queue)->items, in_line));
}

const Alert *alert_queues_next_of_job(const AlertQueues *queues, const char *job,
                                      const Alert *alert) {
    if (alert != NULL) {
        const Item *item = CONTAINER_OF(alert, Item, alert);
        return alert_of(LIST_NEXT(Item, item, &item->job_alerts->items, in_job));
    }
    const JobAlerts *job_alerts = find_job_alerts(queues, job);
    return job_alerts != NULL ? alert_of(LIST_FIRST(Item, &job_alerts->items, in_job)) : NULL;
}

bool alert_queues_is_empty(const AlertQueues *queues) {
    return queues->by_job.count == 0;
}

size_t alert_queue_length(const AlertQueue *queue) {
    return CONTAINER_OF(queue, Line, queue)->length;
}

AlertQueue *alert_queue_of(const Alert *alert) {
    return &CONTAINER_OF(alert, Item, alert)->line->queue;
}
