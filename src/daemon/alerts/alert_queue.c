#include "daemon/alerts/alert_queue.h"

#include <string.h>

#include "base/text.h"
#include "jobs/model/user_limits.h"

enum { MOST_OF_ONE_JOB = 20, MOST_FREED_AT_ONCE = 100 };

/* The bytes that an alert counts for besides its strings: its fields, and perhaps its own queue. */
enum { ALERT_OVERHEAD = 512 };

typedef struct Item {
    ListLink in_queue;
    ListLink in_job;
    AlertQueue *queue;
    struct JobAlerts *job_alerts;
    bool is_misrouted; /* it is being sent to an address that is no longer the job's */
    bool is_overtaken; /* and the new addresses have got a newer alert meanwhile */
    Alert alert;
    char texts[];
} Item;

/* The queued alerts about one job, for all addresses. */
typedef struct JobAlerts {
    TableNode node;
    List items;
    char name[];
} JobAlerts;

/* The memory that the queued alerts about one user's jobs take, including jobs that are gone.
 * Alerts for the administrator's channels have a separate quota, so that the user's own cannot
 * crowd them out. It exists only while it is above zero. */
typedef struct Quota {
    TableNode node;
    size_t size;
    bool exceeded; /* and that has been reported */
    char key[];
} Quota;

struct AlertQueues {
    Store *store;
    AlertQueuesHooks hooks;
    Table quotas;
    Table by_address;
    Table by_job;
    List empty; /* oldest first */
    int64_t last_id;
};

static const char *queue_key(const TableNode *node) {
    return CONTAINER_OF(node, AlertQueue, node)->key;
}

static const char *job_alerts_key(const TableNode *node) {
    return CONTAINER_OF(node, JobAlerts, node)->name;
}

static const char *quota_key(const TableNode *node) {
    return CONTAINER_OF(node, Quota, node)->key;
}

static void quota_free(TableNode *node) {
    free(CONTAINER_OF(node, Quota, node));
}

/* NULL for a job that has no limits. */
static Quota *quota_for(AlertQueues *queues, const Alert *alert) {
    AUTO_FREE char *owner = user_limits_owner(alert->job);
    if (owner == NULL) {
        return NULL;
    }
    AUTO_FREE char *key = text_format("%d%s", alert->as_job, owner);
    TableNode *node = table_find(&queues->quotas, key);
    if (node != NULL) {
        return CONTAINER_OF(node, Quota, node);
    }
    Quota *quota = memory_new(1, sizeof *quota + text_size(key));
    memcpy(quota->key, key, text_size(key));
    table_add(&queues->quotas, &quota->node);
    return quota;
}

static void quota_add(AlertQueues *queues, const Alert *alert) {
    Quota *quota = quota_for(queues, alert);
    if (quota != NULL) {
        quota->size += ALERT_OVERHEAD + alert_text_size(alert);
    }
}

static void quota_remove(AlertQueues *queues, const Alert *alert) {
    Quota *quota = quota_for(queues, alert);
    if (quota != NULL && (quota->size -= ALERT_OVERHEAD + alert_text_size(alert)) == 0) {
        table_remove(&queues->quotas, &quota->node);
        free(quota);
    }
}

static AlertQueue *queue_for(AlertQueues *queues, const Alert *alert) {
    const AlertChannel *channel = channel_find(alert->channel);
    const bool is_shared = channel->reaches_person && !alert->is_refused;
    const bool gathers = is_shared && !channel_format(channel, alert->address)->tracks_each_job;
    /* Where a flood cannot be gathered, a user's alerts must not delay those of anyone else. */
    AUTO_FREE char *owner = is_shared && !gathers ? user_limits_owner(alert->job) : NULL;
    const char *scope = !is_shared ? alert->job : owner != NULL ? owner : "";
    AUTO_FREE char *key =
        text_format("%s\n%d%d%s\n%s\n%s", alert->channel, alert->is_refused, alert->as_job,
                    alert->user != NULL ? alert->user : "", scope, alert->address);
    TableNode *node = table_find(&queues->by_address, key);
    if (node != NULL) {
        return CONTAINER_OF(node, AlertQueue, node);
    }
    AlertQueue *queue = memory_new(1, sizeof *queue + text_size(key));
    *queue = (AlertQueue){.channel = channel,
                          .holds_refused = alert->is_refused,
                          .rate_limit = rate_limit_make(gathers)};
    memcpy(queue->key, key, text_size(key));
    list_append(&queues->empty, &queue->in_empty);
    table_add(&queues->by_address, &queue->node);
    return queue;
}

static JobAlerts *find_job_alerts(const AlertQueues *queues, const char *job) {
    TableNode *node = table_find(&queues->by_job, job);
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

static Item *append(AlertQueues *queues, AlertQueue *queue, const Alert *alert) {
    Item *item = memory_new(1, sizeof *item + alert_text_size(alert));
    item->alert = alert_place(alert, item->texts);
    item->queue = queue;
    quota_add(queues, alert);
    item->job_alerts = job_alerts_for(queues, alert->job);
    list_append(&queue->items, &item->in_queue);
    list_append(&item->job_alerts->items, &item->in_job);
    if (queue->length++ == 0) {
        list_remove(&queue->in_empty);
    }
    queues->last_id = MAX(queues->last_id, alert->id);
    return item;
}

static void save(AlertQueues *queues, const Item *item) {
    const AlertQueue *queue = item->queue;
    const bool first = item == LIST_FIRST(Item, &queue->items, in_queue);
    store_save_alert(queues->store, &item->alert, first ? &queue->rate_limit.backoff : NULL,
                     first ? queue->error : NULL);
}

void alert_queues_save_backoff(AlertQueues *queues, const AlertQueue *queue) {
    const Item *first = LIST_FIRST(Item, &queue->items, in_queue);
    if (first != NULL && queue->error != NULL) {
        save(queues, first);
    }
}

static void remove_item(AlertQueues *queues, Item *item) {
    AlertQueue *queue = item->queue;
    JobAlerts *job_alerts = item->job_alerts;
    const bool was_first = item == LIST_FIRST(Item, &queue->items, in_queue);
    store_remove_alert(queues->store, item->alert.id);
    quota_remove(queues, &item->alert);
    list_remove(&item->in_queue);
    list_remove(&item->in_job);
    free(item);
    if (list_is_empty(&job_alerts->items)) {
        table_remove(&queues->by_job, &job_alerts->node);
        free(job_alerts);
    }
    if (--queue->length == 0) {
        list_append(&queues->empty, &queue->in_empty);
    } else if (was_first) {
        alert_queues_save_backoff(queues, queue);
    }
}

static void load(void *context, const Alert *alert, const Backoff *backoff, const char *error) {
    AlertQueues *queues = context;
    if (channel_find(alert->channel) == NULL) {
        return;
    }
    AlertQueue *queue = queue_for(queues, alert);
    if (queue->length == 0 && error != NULL) {
        queue->rate_limit.backoff = *backoff;
        queue->error = text_copy(error);
    }
    append(queues, queue, alert);
    queues->hooks.changed(queues->hooks.context, queue);
}

AlertQueues *alert_queues_new(Store *store, const AlertQueuesHooks *hooks) {
    AlertQueues *queues = NEW(AlertQueues);
    *queues = (AlertQueues){.store = store,
                            .hooks = *hooks,
                            .quotas = {.key_of = quota_key},
                            .by_address = {.key_of = queue_key},
                            .by_job = {.key_of = job_alerts_key}};
    store_each_alert(store, load, queues);
    return queues;
}

static void queue_free(TableNode *node) {
    AlertQueue *queue = CONTAINER_OF(node, AlertQueue, node);
    LIST_FOR_EACH (Item, item, &queue->items, in_queue) {
        free(item);
    }
    free(queue->error);
    free(queue);
}

static void job_alerts_free(TableNode *node) {
    free(CONTAINER_OF(node, JobAlerts, node));
}

void alert_queues_free(AlertQueues *queues) {
    table_clear(&queues->by_address, queue_free);
    table_clear(&queues->by_job, job_alerts_free);
    table_clear(&queues->quotas, quota_free);
    free(queues);
}

static bool is_taken(const Item *item) {
    return item->alert.id <= item->queue->taken_up_to;
}

/* A job's health can keep changing while an address is down. If too many alerts are queued for one
 * job, the previous one is merged into the newest, which must still arrive. */
static void merge_excess(AlertQueues *queues, Item *latest) {
    Item *before = NULL;
    size_t count = 0;
    LIST_FOR_EACH (Item, item, &latest->job_alerts->items, in_job) {
        if (item != latest && item->queue == latest->queue && !is_taken(item)) {
            before = item;
            count++;
        }
    }
    if (count >= MOST_OF_ONE_JOB) {
        latest->alert.changes += before->alert.changes;
        remove_item(queues, before);
    }
}

/* A monitor takes each ping as the current state. So after an outage, only the latest run's pings
 * are sent. */
static void supersede(AlertQueues *queues, const Item *latest) {
    const AlertQueue *queue = latest->queue;
    if (text_equal(latest->alert.signal, PING_START) ||
        (queue->error == NULL && queue->length < MOST_OF_ONE_JOB)) {
        return;
    }
    LIST_FOR_EACH (Item, item, &queue->items, in_queue) {
        if (item != latest && !is_taken(item) && !text_equal(item->alert.run, latest->alert.run)) {
            remove_item(queues, item);
        }
    }
}

static Item *find_refused(const Item *latest) {
    LIST_FOR_EACH (Item, item, &latest->job_alerts->items, in_job) {
        if (item->alert.is_refused && item->queue->channel == latest->queue->channel &&
            item != latest && text_equal(item->alert.address, latest->alert.address)) {
            return item;
        }
    }
    return NULL;
}

static void discard(AlertQueues *queues, Item *item) {
    AlertQueue *queue = item->queue;
    remove_item(queues, item);
    queues->hooks.changed(queues->hooks.context, queue);
}

/* `latest` may be delivered and gone before those alerts can be moved. They leave the store at
 * once, so that the next daemon does not move them either. */
static void overtake_misrouted(AlertQueues *queues, const Item *latest) {
    LIST_FOR_EACH (Item, item, &latest->job_alerts->items, in_job) {
        if (item->is_misrouted && item->queue->channel == latest->queue->channel &&
            item->alert.posted < latest->alert.posted) {
            item->is_overtaken = true;
            store_remove_alert(queues->store, item->alert.id);
        }
    }
}

void alert_queues_add(AlertQueues *queues, Alert alert) {
    Quota *quota = quota_for(queues, &alert);
    if (quota != NULL && quota->size >= USER_QUOTA_LIMIT) {
        if (!quota->exceeded) {
            quota->exceeded = true;
            queues->hooks.overflowed(queues->hooks.context, &alert);
        }
        return;
    }
    /* Based on the clock, so that no id is reused after the store has been emptied. */
    alert.id = MAX(queues->last_id + 1, alert.posted);
    AlertQueue *queue = queue_for(queues, &alert);
    Item *item = append(queues, queue, &alert);
    overtake_misrouted(queues, item);
    Item *outdated = find_refused(item);
    if (queue->channel->follows_runs) {
        supersede(queues, item);
    } else {
        merge_excess(queues, item);
    }
    rate_limit_note_new_alert(&queue->rate_limit);
    save(queues, item);
    queues->hooks.changed(queues->hooks.context, queue);
    if (outdated != NULL) {
        discard(queues, outdated);
    }
}

static bool is_routed(const Alert *alert, const Routes *routes) {
    for (size_t i = 0; i < routes->count; i++) {
        if (route_carries(&routes->items[i], alert)) {
            return true;
        }
    }
    return false;
}

/* Whether the route has been given this alert, or a newer one about its job. */
static bool is_up_to_date(const Route *route, const Item *item) {
    LIST_FOR_EACH (const Item, other, &item->job_alerts->items, in_job) {
        if (other->alert.posted >= item->alert.posted &&
            (route_carries(route, &other->alert) ||
             (other->queue == item->queue && route_had_copy(route, &other->alert)))) {
            return true;
        }
    }
    return item->is_overtaken;
}

static void forward(AlertQueues *queues, const Item *item, const Routes *routes) {
    for (size_t i = 0; i < routes->count; i++) {
        const Route *route = &routes->items[i];
        const bool same_run_as = !route->of_users_job || route->as_job == item->alert.as_job;
        if (route->channel == item->queue->channel && same_run_as && !is_up_to_date(route, item)) {
            Alert alert = route_address(route, item->alert);
            alert.is_refused = false;
            /* A job's output goes only to the user whose run produced it. */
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
        item->is_misrouted = !is_routed(&item->alert, routes);
        if (!item->is_misrouted) {
            continue;
        }
        if (!is_taken(item)) {
            return item;
        }
        item->queue->outdated = true;
    }
    return NULL;
}

void alert_queues_reroute(AlertQueues *queues, const char *job, const Routes *routes) {
    for (Item *item; (item = first_misrouted(queues, job, routes)) != NULL;) {
        quota_remove(queues, &item->alert); /* so that the copy fits in the quota */
        forward(queues, item, routes);
        quota_add(queues, &item->alert);
        overtake_misrouted(queues, item); /* also if the routes had their copies already */
        discard(queues, item);
    }
}

void alert_queues_withdraw_shared(AlertQueues *queues, const char *job) {
    for (const Alert *alert = alert_queues_next_of_job(queues, job, NULL), *next; alert != NULL;
         alert = next) {
        Item *item = CONTAINER_OF(alert, Item, alert);
        next = alert_queues_next_of_job(queues, job, alert);
        if (alert->fleet != NULL && !alert->is_refused && !is_taken(item)) {
            discard(queues, item);
        }
    }
}

static bool has_newer(const Item *item) {
    LIST_FOR_EACH (const Item, other, &item->job_alerts->items, in_job) {
        if (other->queue->channel == item->queue->channel &&
            other->alert.posted > item->alert.posted &&
            text_equal(other->alert.address, item->alert.address)) {
            return true;
        }
    }
    return item->is_overtaken;
}

static void set_aside(AlertQueues *queues, const Item *item, const Refused *refused) {
    Item *older = find_refused(item);
    if (older != NULL) {
        discard(queues, older);
    }
    Alert alert = item->alert;
    alert.id = queues->last_id + 1;
    alert.is_refused = true;
    AlertQueue *queue = queue_for(queues, &alert);
    free(queue->error);
    queue->error = text_copy(refused->error);
    queue->rate_limit.backoff = refused->backoff;
    save(queues, append(queues, queue, &alert));
    queues->hooks.changed(queues->hooks.context, queue);
}

bool alert_queues_remove_taken(AlertQueues *queues, AlertQueue *queue, const Refused *refused) {
    Item *first = LIST_FIRST(Item, &queue->items, in_queue);
    if (first == NULL || !is_taken(first)) {
        return false;
    }
    Item *second = LIST_NEXT(Item, first, &first->queue->items, in_queue);
    Item *item = second != NULL && is_taken(second) ? second : first;
    if (refused != NULL && !has_newer(item)) {
        set_aside(queues, item, refused);
    }
    remove_item(queues, item);
    return true;
}

void alert_queues_remove_refused(AlertQueues *queues, AlertQueue *queue) {
    Item *item = LIST_FIRST(Item, &queue->items, in_queue);
    AUTO_FREE char *texts = memory_new(1, alert_text_size(&item->alert));
    Alert alert = alert_place(&item->alert, texts);
    alert.is_refused = false;
    const bool retry_now = queue->retry_now;
    discard(queues, item);
    if (retry_now) {
        alert_queues_add(queues, alert);
    }
}

void alert_queues_save_all(AlertQueues *queues) {
    for (TableNode *node = NULL; (node = table_next(&queues->by_address, node)) != NULL;) {
        LIST_FOR_EACH (const Item, item, &CONTAINER_OF(node, AlertQueue, node)->items, in_queue) {
            save(queues, item);
        }
    }
}

void alert_queues_free_idle(AlertQueues *queues, Instant now) {
    AlertQueue *queue = LIST_FIRST(AlertQueue, &queues->empty, in_empty);
    for (size_t checked = 0; queue != NULL && checked < MOST_FREED_AT_ONCE; checked++) {
        AlertQueue *next = LIST_NEXT(AlertQueue, queue, &queues->empty, in_empty);
        if (queue->taken_up_to == 0 && rate_limit_is_idle(&queue->rate_limit, now)) {
            list_remove(&queue->in_empty);
            table_remove(&queues->by_address, &queue->node);
            queue_free(&queue->node);
        }
        queue = next;
    }
}

AlertQueue *alert_queues_next_queue(const AlertQueues *queues, const AlertQueue *queue) {
    TableNode *node = table_next(&queues->by_address, queue != NULL ? &queue->node : NULL);
    return node != NULL ? CONTAINER_OF(node, AlertQueue, node) : NULL;
}

static const Alert *alert_of(const Item *item) {
    return item != NULL ? &item->alert : NULL;
}

const Alert *alert_queue_next(const AlertQueue *queue, const Alert *alert) {
    return alert_of(alert != NULL
                        ? LIST_NEXT(Item, CONTAINER_OF(alert, Item, alert), &queue->items, in_queue)
                        : LIST_FIRST(Item, &queue->items, in_queue));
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

AlertQueue *alert_queue_of(const Alert *alert) {
    return CONTAINER_OF(alert, Item, alert)->queue;
}
