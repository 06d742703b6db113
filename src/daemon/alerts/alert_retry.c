#include "daemon/alerts/alert_retry.h"

#include <dirent.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/rate_table.h"
#include "base/text.h"
#include "calendar/time/timespan.h"
#include "jobs/model/user_limits.h"

#define GIVE_UP_AFTER USEC_PER_DAY

/* After a start, another host may have taken over the fleet's alerts that are still queued here. */
#define FLEET_HOLD (3 * USEC_PER_SEC)

#define RECHECK_AFTER (100 * USEC_PER_MSEC)

/* One user's jobs can run the administrator's command, or page the administrator, 20 times at once,
 * and then 6 times a minute. */
#define PRICE_OF_COMMAND (10 * USEC_PER_SEC)
#define LARGEST_DEBT (19 * PRICE_OF_COMMAND)

/* Who can cause a queue's traffic. A queue that is shared by all jobs is the administrator's. */
typedef enum LaneKind { LANE_ADMIN, LANE_USERS_JOB, LANE_USERS_CHANNEL, LANE_KIND_COUNT } LaneKind;

enum {
    MOST_AT_ONCE_OF_A_USER = 4,
    MOST_AT_ONCE_TO_A_SERVER = 4, /* and half as many for a user */
    MOST_GATHERED = 100000,
    LANE_COUNT = LANE_KIND_COUNT * CHANNEL_COUNT
};

/* Each channel has separate delivery slots for each LaneKind. So a server that hangs, a user's
 * command or a user's flood of alerts cannot block the other alerts. */
typedef struct Lane {
    Heap waiting; /* the queues that have alerts and no attempt, by when they are due */
    size_t slots;
    size_t free_slots;
} Lane;

/* An HTTP server, while a lane has attempts at it. It gets only a part of the lane's slots. */
typedef struct Server {
    TableNode node;
    size_t attempts;
    Heap blocked; /* the queues that are due, but wait for one of those attempts to end */
    char key[];
} Server;

/* One attempt to send from a queue. It lasts until the outcome has been applied to the queue. */
typedef struct Attempt {
    ListLink in_list;
    AlertRetry *retry;
    AlertQueue *queue;
    Lane *lane;
    Server *server; /* or NULL */
    char *refusal;  /* the error, if the message was refused for good */
    ARRAY(const Alert *) alerts;
    int64_t first_id;
    bool finished;
} Attempt;

struct AlertRetry {
    CommitWaiter commit_waiter;
    AlertRetryParts parts;
    AlertQueues *queues;
    /* Each delivery leaves a receipt (see protocol/delivery.h), named after its first alert. */
    char *receipt_directory;
    ARRAY(int64_t) used_receipts; /* to be removed once the store has committed their outcome */
    SlicedTask *task;
    Lane lanes[LANE_COUNT];
    List attempts;
    Table servers;
    RateTable command_rates;
    size_t undelivered;
    Now started;
    size_t refused;
};

static LaneKind lane_kind_of(const Alert *alert) {
    AUTO_FREE char *owner = user_limits_owner(alert->job);
    if (owner != NULL && alert->as_job) {
        return LANE_USERS_CHANNEL;
    }
    return owner != NULL && !alert_queue_of(alert)->rate_limit.gathers ? LANE_USERS_JOB
                                                                       : LANE_ADMIN;
}

static Lane *lane_of(AlertRetry *retry, const Alert *alert) {
    return &retry->lanes[LANE_KIND_COUNT * (size_t)(alert_queue_of(alert)->channel - CHANNELS) +
                         lane_kind_of(alert)];
}

static void put_in_heap(AlertQueue *queue, Heap *heap, Instant due) {
    if (queue->heap != NULL) {
        heap_set(queue->heap, &queue->place, HEAP_ABSENT);
    }
    queue->heap = heap;
    if (heap != NULL) {
        heap_set(heap, &queue->place, due);
    }
}

/* Called after every change to a queue, to reschedule it. */
static void on_queue_changed(void *context, AlertQueue *queue) {
    AlertRetry *retry = context;
    const Alert *first = alert_queue_next(queue, NULL);
    const size_t undelivered = queue->error != NULL ? queue->length : 0;
    retry->undelivered += undelivered - queue->counted;
    retry->refused += queue->holds_refused ? undelivered - queue->counted : 0;
    queue->counted = undelivered;
    queue->retry_now &= first != NULL;
    const bool waits = first != NULL && queue->taken_up_to == 0;
    const Instant now = clock_now().wall;
    rate_limit_rewind(&queue->rate_limit, now);
    if (queue->retry_now) {
        queue->rate_limit.backoff.due = queue->rate_limit.backoff.not_before;
    }
    put_in_heap(queue, waits ? &lane_of(retry, first)->waiting : NULL,
                waits ? rate_limit_next(&queue->rate_limit, now) : HEAP_ABSENT);
    sliced_task_wake(retry->task);
}

static void log_overflow(void *context, const Alert *alert) {
    AUTO_FREE char *owner = user_limits_owner(alert->job);
    bus_printf(((AlertRetry *)context)->parts.bus, NOTICE(NOTIFICATION_ALERT, LEVEL_ERROR),
               "%zu MiB of alerts about the jobs of %s are queued for %s channels; further alerts "
               "are dropped",
               USER_QUOTA_LIMIT / MIB, owner, alert->as_job ? "that user's" : "the default");
}

static void log_attempt(const Attempt *attempt, Level level, const char *what) {
    const AlertRetryParts *parts = &attempt->retry->parts;
    const Alert *first = attempt->alerts.items[0];
    const size_t count = attempt->alerts.count;
    AUTO_FREE char *shown = attempt->queue->channel->show(first->address);
    AUTO_FREE char *subject =
        count > 1 ? text_format("%zu alerts", count)
        : first->health == HEALTH_OFF
            ? text_format("the alert that %s was removed", first->job)
            : text_format(first->signal != NULL ? "the ping /%s" : "the alert '%s'",
                          first->signal != NULL ? first->signal : health_name(first->health));
    const Job *job = count == 1 ? catalog_find(parts->catalog, first->job) : NULL;
    bus_printf(parts->bus, (Notification){.kind = NOTIFICATION_ALERT, .level = level, .job = job},
               "%s (%s): %s %s", first->channel, shown, subject, what);
}

/* The server has answered for good, so the alerts behind these may follow. */
static void note_answer(Attempt *attempt, const DeliveryReport *report, Instant now) {
    AlertQueue *queue = attempt->queue;
    if (!report->delivered) {
        attempt->refusal =
            text_format("refused, and will not be retried: %s", report->answer.message);
        AUTO_FREE char *what = text_format("failed: %s", attempt->refusal);
        log_attempt(attempt, LEVEL_ERROR, what);
    } else if (report->refusal != REFUSAL_NONE) {
        log_attempt(attempt, LEVEL_WARNING, report->answer.message);
    } else if (!queue->channel->follows_runs || queue->error != NULL) {
        log_attempt(attempt, LEVEL_INFO, "was sent");
    }
    rate_limit_note_sent(&queue->rate_limit, attempt->alerts.count, now);
    free(queue->error);
    queue->error = NULL;
    queue->taken_up_to = report->delivered ? report->last_alert : queue->taken_up_to;
}

static void note_failure(Attempt *attempt, const DeliveryReport *report, Instant now) {
    AlertQueue *queue = attempt->queue;
    rate_limit_note_failure(&queue->rate_limit, report->retry_after, now);
    free(queue->error);
    queue->error = text_copy(report->answer.message);
    alert_queues_save_backoff(attempt->retry->queues, queue);

    AUTO_BUFFER what = {0};
    buffer_printf(&what, "failed: %s; ", report->answer.message);
    size_t expired = 0;
    queue->taken_up_to = 0;
    for (const Alert *alert = NULL;
         (alert = alert_queue_next(queue, alert)) != NULL && alert->posted <= now - GIVE_UP_AFTER;
         expired++) {
        queue->taken_up_to = alert->id;
    }
    if (expired > 0) {
        buffer_printf(&what, "%zu dropped after a day of retries", expired);
    } else {
        buffer_add(&what, "the next try is in ");
        timespan_format(&what, queue->rate_limit.backoff.due - now, USEC_PER_SEC);
    }
    log_attempt(attempt, expired > 0 ? LEVEL_ERROR : LEVEL_WARNING, what.data);
}

static void on_report(void *context, const DeliveryReport *report) {
    Attempt *attempt = context;
    const bool is_final =
        report->delivered || (report->refusal == REFUSAL_CERTAIN && !attempt->queue->retry_now);
    (is_final ? note_answer : note_failure)(attempt, report, clock_now().wall);
    attempt->finished = true;
    sliced_task_wake(attempt->retry->task);
}

static char *receipt_path(const AlertRetry *retry, int64_t id) {
    return text_format("%s/%" PRId64, retry->receipt_directory, id);
}

static const char *server_key(const TableNode *node) {
    return CONTAINER_OF(node, Server, node)->key;
}

static void server_free(TableNode *node) {
    Server *server = CONTAINER_OF(node, Server, node);
    free(server->blocked.items);
    free(server);
}

/* Finds or makes it. NULL for a command or mail. */
static Server *server_for(AlertRetry *retry, const Lane *lane, const Alert *alert) {
    AUTO_FREE char *name = channel_server(alert_queue_of(alert)->channel, alert->address);
    if (name == NULL) {
        return NULL;
    }
    AUTO_FREE char *owner =
        lane_kind_of(alert) != LANE_ADMIN ? user_limits_owner(alert->job) : NULL;
    AUTO_FREE char *key =
        text_format("%td %s/%s", lane - retry->lanes, owner != NULL ? owner : "", name);
    TableNode *node = table_find(&retry->servers, key);
    if (node != NULL) {
        return CONTAINER_OF(node, Server, node);
    }
    Server *server = memory_new(1, sizeof *server + text_size(key));
    memcpy(server->key, key, text_size(key));
    table_add(&retry->servers, &server->node);
    return server;
}

/* Half of a lane's slots are kept for servers with no attempt, in case several servers hang. */
static bool server_is_busy(const Server *server, const Lane *lane, const Alert *alert) {
    const size_t most = MOST_AT_ONCE_TO_A_SERVER / (lane_kind_of(alert) == LANE_ADMIN ? 1U : 2U);
    return server != NULL && server->attempts > 0 &&
           (server->attempts >= most || lane->free_slots <= lane->slots / 2);
}

static void unblock(AlertRetry *retry, Server *server) {
    for (size_t i = server->attempts; i < MOST_AT_ONCE_TO_A_SERVER && server->blocked.count > 0;
         i++) {
        const HeapItem next = heap_top(&server->blocked);
        AlertQueue *queue = CONTAINER_OF(next.place, AlertQueue, place);
        put_in_heap(queue, &lane_of(retry, alert_queue_next(queue, NULL))->waiting, next.key);
    }
}

/* No attempt will end and unblock the queues of a server that has none. */
static void tend_idle_servers(AlertRetry *retry) {
    for (TableNode *node = table_next(&retry->servers, NULL), *next; node != NULL; node = next) {
        next = table_next(&retry->servers, node);
        Server *server = CONTAINER_OF(node, Server, node);
        if (server->attempts == 0 && server->blocked.count > 0) {
            unblock(retry, server);
        } else if (server->attempts == 0) {
            table_remove(&retry->servers, node);
            server_free(node);
        }
    }
}

static void begin_attempt(AlertRetry *retry, Lane *lane, Server *server, AlertQueue *queue) {
    Attempt *attempt = NEW(Attempt);
    *attempt = (Attempt){.retry = retry, .queue = queue, .lane = lane, .server = server};
    if (server != NULL) {
        server->attempts++;
    }
    const size_t most = rate_limit_is_gathering(&queue->rate_limit) ? MOST_GATHERED : 1;
    const Alert *alert = alert_queue_next(queue, NULL);
    attempt->first_id = alert->id;
    for (; alert != NULL && attempt->alerts.count < most; alert = alert_queue_next(queue, alert)) {
        ARRAY_PUSH(&attempt->alerts, alert);
        queue->taken_up_to = alert->id;
    }
    list_append(&retry->attempts, &attempt->in_list);
    lane->free_slots--;
    queue->retry_now = false;
    put_in_heap(queue, NULL, HEAP_ABSENT);
    AUTO_FREE char *receipt = receipt_path(retry, attempt->first_id);
    alert_sender_send(
        retry->parts.senders,
        &(AlertBatch){attempt->alerts.items, attempt->alerts.count, receipt, on_report, attempt});
}

static void attempt_free(Attempt *attempt) {
    list_remove(&attempt->in_list);
    free(attempt->alerts.items);
    free(attempt->refusal);
    free(attempt);
}

static void finish_attempt(AlertRetry *retry, Attempt *attempt, Slice slice) {
    AlertQueue *queue = attempt->queue;
    const Instant now = clock_now().wall;
    const Refused refused = {attempt->refusal, {1, now, now + GIVE_UP_AFTER, now}};
    while (
        alert_queues_remove_taken(retry->queues, queue, refused.error != NULL ? &refused : NULL)) {
        if (queue->length > 0 && !slice_has_time(slice)) {
            sliced_task_wake(retry->task);
            return;
        }
    }
    ARRAY_PUSH(&retry->used_receipts, attempt->first_id);
    attempt->lane->free_slots++;
    if (attempt->server != NULL) {
        attempt->server->attempts--;
        unblock(retry, attempt->server);
    }
    attempt_free(attempt);
    queue->taken_up_to = 0;
    on_queue_changed(retry, queue);
    if (queue->outdated) {
        queue->outdated = false;
        retry->parts.can_reroute(retry->parts.context);
    }
}

static bool user_is_at_limit(const AlertRetry *retry, const Lane *lane, const Alert *alert) {
    const size_t prefix = strcspn(alert->job, "/") + 1;
    size_t count = 0;
    LIST_FOR_EACH (const Attempt, attempt, &retry->attempts, in_list) {
        count += attempt->lane == lane && !attempt->finished &&
                 strncmp(attempt->alerts.items[0]->job, alert->job, prefix) == 0;
    }
    return count >= MOST_AT_ONCE_OF_A_USER && lane_kind_of(alert) != LANE_ADMIN;
}

/* How long the alert must wait for its user's share of the administrator's command. If that is 0,
 * it has taken the share. */
static Usec take_users_share(AlertRetry *retry, const Alert *alert) {
    if (lane_kind_of(alert) != LANE_USERS_JOB) {
        return 0;
    }
    AUTO_FREE char *user = user_limits_owner(alert->job);
    AUTO_FREE char *key = text_format("%s %s", alert->channel, user);
    RateAccount *account = rate_table_account(&retry->command_rates, key, clock_elapsed());
    if (account->debt > LARGEST_DEBT) {
        return account->debt - LARGEST_DEBT;
    }
    account->debt += PRICE_OF_COMMAND;
    return 0;
}

/* Either begins an attempt and returns true, or takes the queue out of those that are due. */
static bool serve_queue(AlertRetry *retry, Lane *lane, AlertQueue *queue, Instant now) {
    const Alert *first = alert_queue_next(queue, NULL);
    if (first->is_refused) {
        alert_queues_remove_refused(retry->queues, queue);
        return false;
    }
    const Usec hold = retry->started.elapsed.since_boot + FLEET_HOLD - clock_elapsed().since_boot;
    if (first->fleet != NULL && first->posted < retry->started.wall && hold > 0) {
        put_in_heap(queue, &lane->waiting, now + hold);
        return false;
    }
    Server *server = server_for(retry, lane, first);
    if (server_is_busy(server, lane, first)) {
        put_in_heap(queue, &server->blocked, heap_top(&lane->waiting).key);
        return false;
    }
    const Usec wait =
        user_is_at_limit(retry, lane, first) ? RECHECK_AFTER : take_users_share(retry, first);
    if (wait == 0) {
        begin_attempt(retry, lane, server, queue);
        return true;
    }
    put_in_heap(queue, &lane->waiting, now + wait);
    return false;
}

/* Begins at most one attempt, and returns when the lane's next attempt is due. */
static Instant serve(AlertRetry *retry, Lane *lane, Instant now, Slice slice) {
    HeapPlace *due;
    while (lane->free_slots > 0 && (due = heap_due(&lane->waiting, now)) != NULL) {
        if (serve_queue(retry, lane, CONTAINER_OF(due, AlertQueue, place), now) ||
            !slice_has_time(slice)) {
            break;
        }
    }
    return lane->free_slots > 0 ? heap_top(&lane->waiting).key : INSTANT_NEVER;
}

static Usec run_slice(void *context, Slice slice) {
    AlertRetry *retry = context;
    const Instant now = clock_now().wall;
    LIST_FOR_EACH (Attempt, attempt, &retry->attempts, in_list) {
        if (attempt->finished) {
            finish_attempt(retry, attempt, slice);
        }
    }
    /* Alerts are sent even if the commit fails, since that is when they matter most. */
    if (store_request_commit(retry->parts.store, &retry->commit_waiter)) {
        return USEC_INFINITY;
    }
    while (store_error(retry->parts.store) == NULL && retry->used_receipts.count > 0) {
        AUTO_FREE char *path =
            receipt_path(retry, retry->used_receipts.items[--retry->used_receipts.count]);
        unlink(path);
    }
    alert_queues_free_idle(retry->queues, now);
    tend_idle_servers(retry);
    Instant due = INSTANT_NEVER;
    for (size_t i = 0; i < LANE_COUNT; i++) {
        const Instant of_lane = serve(retry, &retry->lanes[i], now, slice);
        due = MIN(due, of_lane);
    }
    return due == INSTANT_NEVER ? USEC_INFINITY : due - now;
}

static void on_committed(void *context) {
    const AlertRetry *retry = context;
    sliced_task_run(retry->task);
}

static bool is_first_alert(const AlertQueues *queues, int64_t id) {
    for (const AlertQueue *queue = NULL;
         (queue = alert_queues_next_queue(queues, queue)) != NULL;) {
        if (alert_queue_next(queue, NULL)->id == id) {
            return true;
        }
    }
    return false;
}

/* A crash may leave receipts for alerts that are no longer queued. */
static void remove_stale_receipts(const AlertRetry *retry) {
    DIR *directory = opendir(retry->receipt_directory);
    if (directory == NULL) {
        return;
    }
    for (const struct dirent *entry; (entry = readdir(directory)) != NULL;) {
        uint64_t id;
        if (text_to_number(entry->d_name, 10, INT64_MAX, &id) &&
            !is_first_alert(retry->queues, (int64_t)id)) {
            unlinkat(dirfd(directory), entry->d_name, 0);
        }
    }
    closedir(directory);
}

AlertRetry *alert_retry_new(const AlertRetryParts *parts) {
    AlertRetry *retry = NEW(AlertRetry);
    *retry = (AlertRetry){.parts = *parts,
                          .commit_waiter = {.committed = on_committed, .context = retry},
                          .servers = {.key_of = server_key},
                          .started = clock_now(),
                          .receipt_directory = text_format("%s/alerts", parts->state_directory),
                          .task = sliced_task_new(parts->loop, run_slice, retry)};
    for (size_t i = 0; i < LANE_COUNT; i++) {
        retry->lanes[i].slots = retry->lanes[i].free_slots =
            MAX(parts->most_at_once / LANE_COUNT, 1);
    }
    retry->queues =
        alert_queues_new(parts->store, &(AlertQueuesHooks){on_queue_changed, log_overflow, retry});
    if (store_error(parts->store) == NULL) {
        remove_stale_receipts(retry);
    }
    return retry;
}

void alert_retry_free(AlertRetry *retry) {
    LIST_FOR_EACH (Attempt, attempt, &retry->attempts, in_list) {
        attempt_free(attempt);
    }
    for (size_t i = 0; i < LANE_COUNT; i++) {
        free(retry->lanes[i].waiting.items);
    }
    alert_queues_free(retry->queues);
    table_clear(&retry->servers, server_free);
    rate_table_clear(&retry->command_rates);
    free(retry->receipt_directory);
    free(retry->used_receipts.items);
    list_remove(&retry->commit_waiter.link);
    sliced_task_free(retry->task);
    free(retry);
}

AlertQueues *alert_retry_queues(const AlertRetry *retry) {
    return retry->queues;
}

void alert_retry_note_clock_step(AlertRetry *retry) {
    for (AlertQueue *queue = NULL;
         (queue = alert_queues_next_queue(retry->queues, queue)) != NULL;) {
        on_queue_changed(retry, queue);
    }
}

void alert_retry_now(AlertRetry *retry, const Route *route) {
    for (AlertQueue *queue = NULL;
         (queue = alert_queues_next_queue(retry->queues, queue)) != NULL;) {
        const Alert *first = alert_queue_next(queue, NULL);
        if (first != NULL && !queue->outdated && (route == NULL || route_carries(route, first))) {
            queue->retry_now = true;
            on_queue_changed(retry, queue);
        }
    }
}

static void count_undelivered(UndeliveredList *list, const Alert *alert, const AlertQueue *queue) {
    for (size_t i = 0; i < list->count; i++) {
        if (alert_queue_of(list->items[i].oldest) == queue) {
            list->items[i].count++;
            return;
        }
    }
    ARRAY_PUSH(list,
               (Undelivered){queue->channel, alert, 1, queue->rate_limit.backoff, queue->error});
}

UndeliveredList alert_retry_undelivered(const AlertRetry *retry, const char *job) {
    UndeliveredList list = {0};
    for (const Alert *alert = NULL;
         retry->undelivered > 0 && (alert = alert_queues_next_of_job(retry->queues, job, alert));) {
        if (alert_queue_of(alert)->error != NULL) {
            count_undelivered(&list, alert, alert_queue_of(alert));
        }
    }
    return list;
}

size_t alert_retry_undelivered_count(const AlertRetry *retry) {
    return retry->undelivered;
}

size_t alert_retry_refused_count(const AlertRetry *retry) {
    return retry->refused;
}
