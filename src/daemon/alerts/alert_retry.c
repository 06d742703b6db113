#include "daemon/alerts/alert_retry.h"

#include <string.h>

#include "base/clock.h"
#include "base/queue.h"
#include "base/text.h"
#include "calendar/time/timespan.h"
#include "daemon/alerts/alert_queue.h"
#include "daemon/alerts/quota.h"
#include "daemon/alerts/receipts.h"
#include "jobs/model/user_limits.h"

#define GIVE_UP_AFTER USEC_PER_DAY

#define LOOK_AGAIN_AFTER (100 * USEC_PER_MSEC)

/* Whose doing a queue is. A queue for all jobs together is the administrator's. */
typedef enum Cause { CAUSE_ADMIN, CAUSE_USERS_JOB, CAUSE_USERS_CHANNEL, CAUSE_COUNT } Cause;

enum {
    MOST_AT_ONCE_OF_A_USER = 4,
    MOST_GATHERED = 100000,
    LANE_COUNT = CAUSE_COUNT * CHANNEL_COUNT
};

/* Each channel has its own slots for each cause. So neither a server that hangs, nor a user's
 * command or flood of alerts, can keep the rest from being told. */
typedef struct Lane {
    Heap waiting; /* the queues that have letters and are not being served, by when they are due */
    size_t free_slots;
} Lane;

/* One attempt at a queue, until its letters have been removed or left. */
typedef struct Attempt {
    TAILQ_ENTRY(Attempt) in_list;
    Outbox *outbox;
    Queue *queue;
    Lane *lane;
    ARRAY(const Letter *) letters;
    int64_t first_id;
    bool over;
} Attempt;

struct Outbox {
    OutboxParts parts;
    Backlog *backlog;
    Receipts *receipts;
    struct event *timer;
    Lane lanes[LANE_COUNT];
    TAILQ_HEAD(, Attempt) attempts;
    size_t undelivered;
};

static Cause cause_of(const Letter *letter) {
    AUTO_FREE char *owner = user_limits_owner(letter->job);
    if (owner != NULL && letter->as_job) {
        return CAUSE_USERS_CHANNEL;
    }
    return owner != NULL && !letter_queue(letter)->channel->reaches_person ? CAUSE_USERS_JOB
                                                                           : CAUSE_ADMIN;
}

static Lane *lane_of(Outbox *outbox, const Letter *letter) {
    return &outbox->lanes[CAUSE_COUNT * channel_index(letter_queue(letter)->channel) +
                          cause_of(letter)];
}

static void wake(Outbox *outbox) {
    event_active(outbox->timer, EV_TIMEOUT, 0);
}

/* Follows every change to a queue. */
static void review(void *context, Queue *queue) {
    Outbox *outbox = context;
    const Letter *first = next_letter(queue, NULL);
    const size_t undelivered = queue->error != NULL ? letter_count(queue) : 0;
    outbox->undelivered += undelivered - queue->counted;
    queue->counted = undelivered;
    if (first != NULL) {
        queue->heap = &lane_of(outbox, first)->waiting;
    }
    const bool waits = first != NULL && queue->taken_up_to == 0;
    const Instant now = clock_now().wall;
    pace_rewind(&queue->pace, now);
    heap_set(queue->heap, &queue->place, waits ? pace_next(&queue->pace, now) : HEAP_ABSENT);
    wake(outbox);
}

static void tell_of_overflow(void *context, const Letter *letter) {
    AUTO_FREE char *owner = user_limits_owner(letter->job);
    news_printf(
        ((Outbox *)context)->parts.news, NOTICE(NEWS_ALERT, LEVEL_ERROR),
        "%zu MiB of alerts about the jobs of %s wait for %s channels; further ones are dropped",
        SHARE_LIMIT / MIB, owner, letter->as_job ? "that user's" : "the default");
}

static void tell(const Attempt *attempt, Level level, const char *what) {
    const OutboxParts *parts = &attempt->outbox->parts;
    const Letter *first = attempt->letters.items[0];
    const size_t count = attempt->letters.count;
    AUTO_FREE char *shown = attempt->queue->channel->show(first->address);
    AUTO_FREE char *subject =
        count > 1 ? text_format("%zu alerts", count)
                  : text_format(first->signal != NULL ? "the ping /%s" : "the alert '%s'",
                                first->signal != NULL ? first->signal : health_name(first->health));
    const Job *job = count == 1 ? catalog_find(parts->catalog, first->job) : NULL;
    news_printf(parts->news, (News){.kind = NEWS_ALERT, .level = level, .job = job},
                "%s (%s): %s %s", first->channel, shown, subject, what);
}

static void note_success(Attempt *attempt, const DeliveryReport *report, Instant now) {
    Queue *queue = attempt->queue;
    if (!queue->channel->follows_runs || queue->error != NULL) {
        tell(attempt, LEVEL_INFO, "went out");
    }
    pace_note_sent(&queue->pace, attempt->letters.count, now);
    free(queue->error);
    queue->error = NULL;
    queue->taken_up_to = report->last_letter;
}

static void note_failure(Attempt *attempt, const DeliveryReport *report, Instant now) {
    Queue *queue = attempt->queue;
    pace_note_failure(&queue->pace, report->retry_after, now);
    free(queue->error);
    queue->error = text_copy(report->answer.message);
    backlog_save_setback(attempt->outbox->backlog, queue);

    AUTO_BUFFER what = {0};
    buffer_printf(&what, "failed: %s; ", report->answer.message);
    size_t expired = 0;
    queue->taken_up_to = 0;
    for (const Letter *letter = NULL;
         (letter = next_letter(queue, letter)) != NULL && letter->posted <= now - GIVE_UP_AFTER;
         expired++) {
        queue->taken_up_to = letter->id;
    }
    if (expired > 0) {
        buffer_printf(&what, "%zu given up after a day", expired);
    } else {
        buffer_add(&what, "the next try is in ");
        timespan_format(&what, queue->pace.setback.due - now, USEC_PER_SEC);
    }
    tell(attempt, expired > 0 ? LEVEL_ERROR : LEVEL_WARNING, what.data);
}

static void on_report(void *context, const DeliveryReport *report) {
    Attempt *attempt = context;
    (report->delivered ? note_success : note_failure)(attempt, report, clock_now().wall);
    attempt->over = true;
    wake(attempt->outbox);
}

static void begin_attempt(Outbox *outbox, Lane *lane, Queue *queue) {
    Attempt *attempt = NEW(Attempt);
    *attempt = (Attempt){.outbox = outbox, .queue = queue, .lane = lane};
    const size_t most = pace_is_gathering(&queue->pace) ? MOST_GATHERED : 1;
    const Letter *letter = next_letter(queue, NULL);
    attempt->first_id = letter->id;
    for (; letter != NULL && attempt->letters.count < most; letter = next_letter(queue, letter)) {
        ARRAY_PUSH(&attempt->letters, letter);
        queue->taken_up_to = letter->id;
    }
    TAILQ_INSERT_TAIL(&outbox->attempts, attempt, in_list);
    lane->free_slots--;
    heap_set(&lane->waiting, &queue->place, HEAP_ABSENT);
    AUTO_FREE char *receipt = receipts_path(outbox->receipts, attempt->first_id);
    courier_send(outbox->parts.couriers, &(Shipment){attempt->letters.items, attempt->letters.count,
                                                     receipt, on_report, attempt});
}

static void attempt_free(Outbox *outbox, Attempt *attempt) {
    TAILQ_REMOVE(&outbox->attempts, attempt, in_list);
    free(attempt->letters.items);
    free(attempt);
}

static bool has_time(Elapsed began) {
    return clock_elapsed().since_boot - began.since_boot < LOOP_SLICE;
}

static void settle(Outbox *outbox, Attempt *attempt, Elapsed began) {
    Queue *queue = attempt->queue;
    while (backlog_remove_taken(outbox->backlog, queue)) {
        if (letter_count(queue) > 0 && !has_time(began)) {
            wake(outbox);
            return;
        }
    }
    receipts_spend(outbox->receipts, attempt->first_id);
    attempt->lane->free_slots++;
    attempt_free(outbox, attempt);
    queue->taken_up_to = 0;
    review(outbox, queue);
    if (queue->outdated) {
        queue->outdated = false;
        outbox->parts.can_reroute(outbox->parts.context);
    }
}

static bool has_had_its_share(const Outbox *outbox, const Lane *lane, const Letter *letter) {
    const size_t prefix = strcspn(letter->job, "/") + 1;
    size_t count = 0;
    const Attempt *attempt;
    TAILQ_FOREACH (attempt, &outbox->attempts, in_list) {
        count += attempt->lane == lane && !attempt->over &&
                 strncmp(attempt->letters.items[0]->job, letter->job, prefix) == 0;
    }
    return count >= MOST_AT_ONCE_OF_A_USER && cause_of(letter) != CAUSE_ADMIN;
}

/* Begins at most one attempt, and returns when the lane's next is due. */
static Instant serve(Outbox *outbox, Lane *lane, Now now) {
    HeapPlace *due;
    while (lane->free_slots > 0 && (due = heap_due(&lane->waiting, now.wall)) != NULL) {
        Queue *queue = CONTAINER_OF(due, Queue, place);
        if (!has_had_its_share(outbox, lane, next_letter(queue, NULL))) {
            begin_attempt(outbox, lane, queue);
            break;
        }
        heap_set(&lane->waiting, &queue->place, now.wall + LOOK_AGAIN_AFTER);
        if (!has_time(now.elapsed)) {
            break;
        }
    }
    return lane->free_slots > 0 ? heap_top(&lane->waiting).key : INSTANT_NEVER;
}

static void on_turn(UNUSED int fd, UNUSED short what, void *context) {
    Outbox *outbox = context;
    const Now now = clock_now();
    for (Attempt *attempt = TAILQ_FIRST(&outbox->attempts), *next; attempt != NULL;
         attempt = next) {
        next = TAILQ_NEXT(attempt, in_list);
        if (attempt->over) {
            settle(outbox, attempt, now.elapsed);
        }
    }
    /* If the store fails, letters go out all the same: it is then that they matter. */
    store_commit(outbox->parts.store);
    if (store_error(outbox->parts.store) == NULL) {
        receipts_remove_spent(outbox->receipts);
    }
    backlog_tidy(outbox->backlog, now.wall);
    Instant due = INSTANT_NEVER;
    for (size_t i = 0; i < LANE_COUNT; i++) {
        const Instant of_lane = serve(outbox, &outbox->lanes[i], now);
        due = MIN(due, of_lane);
    }
    if (due != INSTANT_NEVER && !event_pending(outbox->timer, EV_TIMEOUT, NULL)) {
        event_arm(outbox->timer, MAX(due - now.wall, 0));
    }
}

static bool is_first_letter(void *context, int64_t id) {
    const Backlog *backlog = context;
    for (const Queue *queue = NULL; (queue = backlog_next_queue(backlog, queue)) != NULL;) {
        if (next_letter(queue, NULL)->id == id) {
            return true;
        }
    }
    return false;
}

Outbox *outbox_new(const OutboxParts *parts) {
    Outbox *outbox = NEW(Outbox);
    *outbox = (Outbox){.parts = *parts,
                       .receipts = receipts_new(parts->state_directory),
                       .timer = loop_timer(parts->loop, on_turn, outbox)};
    TAILQ_INIT(&outbox->attempts);
    for (size_t i = 0; i < LANE_COUNT; i++) {
        outbox->lanes[i].free_slots = MAX(parts->most_at_once / LANE_COUNT, 1);
    }
    outbox->backlog = backlog_new(parts->store, &(BacklogHooks){review, tell_of_overflow, outbox});
    if (store_error(parts->store) == NULL) {
        receipts_sweep(outbox->receipts, is_first_letter, outbox->backlog);
    }
    return outbox;
}

void outbox_free(Outbox *outbox) {
    for (Attempt *attempt = TAILQ_FIRST(&outbox->attempts), *next; attempt != NULL;
         attempt = next) {
        next = TAILQ_NEXT(attempt, in_list);
        attempt_free(outbox, attempt);
    }
    for (size_t i = 0; i < LANE_COUNT; i++) {
        free(outbox->lanes[i].waiting.items);
    }
    backlog_free(outbox->backlog);
    receipts_free(outbox->receipts);
    event_free(outbox->timer);
    free(outbox);
}

void outbox_post(Outbox *outbox, Letter letter) {
    backlog_add(outbox->backlog, letter);
}

bool outbox_is_empty(const Outbox *outbox) {
    return backlog_is_empty(outbox->backlog);
}

bool outbox_holds(const Outbox *outbox, const char *job) {
    return backlog_next_of_job(outbox->backlog, job, NULL) != NULL;
}

void outbox_reroute(Outbox *outbox, const char *job, const Routes *routes) {
    backlog_reroute(outbox->backlog, job, routes);
}

void outbox_note_clock_step(Outbox *outbox) {
    for (Queue *queue = NULL; (queue = backlog_next_queue(outbox->backlog, queue)) != NULL;) {
        review(outbox, queue);
    }
}

void outbox_save_all(Outbox *outbox) {
    backlog_save_all(outbox->backlog);
}

static void count_undelivered(UndeliveredList *list, const Letter *letter, const Queue *queue) {
    for (size_t i = 0; i < list->count; i++) {
        if (letter_queue(list->items[i].oldest) == queue) {
            list->items[i].count++;
            return;
        }
    }
    ARRAY_PUSH(list, (Undelivered){queue->channel, letter, 1, queue->pace.setback, queue->error});
}

UndeliveredList outbox_undelivered(const Outbox *outbox, const char *job) {
    UndeliveredList list = {0};
    for (const Letter *letter = NULL;
         outbox->undelivered > 0 && (letter = backlog_next_of_job(outbox->backlog, job, letter));) {
        if (letter_queue(letter)->error != NULL) {
            count_undelivered(&list, letter, letter_queue(letter));
        }
    }
    return list;
}

size_t outbox_undelivered_count(const Outbox *outbox) {
    return outbox->undelivered;
}
