#include "daemon/alerts/alert_queue.h"

#include <string.h>

#include "base/queue.h"
#include "base/table.h"
#include "base/text.h"
#include "daemon/alerts/quota.h"

enum { MOST_OF_ONE_JOB = 20, MOST_TIDIED = 100 };

typedef struct Item {
    TAILQ_ENTRY(Item) in_line;
    TAILQ_ENTRY(Item) in_job;
    struct Line *line;
    struct Sender *sender;
    Letter letter;
    char texts[];
} Item;

typedef TAILQ_HEAD(Items, Item) Items;

typedef struct Line {
    TableNode node;
    Queue queue;
    Items items;
    size_t length;
    TAILQ_ENTRY(Line) in_empty;
    char key[];
} Line;

/* A job that has letters. */
typedef struct Sender {
    TableNode node;
    Items items;
    char name[];
} Sender;

struct Backlog {
    Store *store;
    BacklogHooks hooks;
    Shares shares;
    Table lines;
    Table senders;
    TAILQ_HEAD(, Line) empty; /* oldest first */
    int64_t last_id;
};

static const char *line_key(const TableNode *node) {
    return CONTAINER_OF(node, Line, node)->key;
}

static const char *sender_key(const TableNode *node) {
    return CONTAINER_OF(node, Sender, node)->name;
}

static Line *line_for(Backlog *backlog, const Letter *letter) {
    const AlertChannel *channel = channel_find(letter->channel);
    AUTO_FREE char *key = text_format("%s\n%d%s\n%s\n%s", letter->channel, letter->as_job,
                                      letter->user != NULL ? letter->user : "",
                                      channel->reaches_person ? "" : letter->job, letter->address);
    TableNode *node = table_find(&backlog->lines, key);
    if (node != NULL) {
        return CONTAINER_OF(node, Line, node);
    }
    Line *line = memory_new(1, sizeof *line + text_size(key));
    line->queue = (Queue){.channel = channel, .pace = pace_make(channel->reaches_person)};
    memcpy(line->key, key, text_size(key));
    TAILQ_INIT(&line->items);
    TAILQ_INSERT_TAIL(&backlog->empty, line, in_empty);
    table_add(&backlog->lines, &line->node);
    return line;
}

static Sender *find_sender(const Backlog *backlog, const char *job) {
    TableNode *node = backlog->senders.count > 0 ? table_find(&backlog->senders, job) : NULL;
    return node != NULL ? CONTAINER_OF(node, Sender, node) : NULL;
}

static Sender *sender_for(Backlog *backlog, const char *job) {
    Sender *sender = find_sender(backlog, job);
    if (sender == NULL) {
        sender = memory_new(1, sizeof *sender + text_size(job));
        memcpy(sender->name, job, text_size(job));
        TAILQ_INIT(&sender->items);
        table_add(&backlog->senders, &sender->node);
    }
    return sender;
}

static Item *append(Backlog *backlog, Line *line, const Letter *letter) {
    Item *item = memory_new(1, sizeof *item + letter_text_size(letter));
    item->letter = letter_place(letter, item->texts);
    item->line = line;
    shares_add(&backlog->shares, letter);
    item->sender = sender_for(backlog, letter->job);
    TAILQ_INSERT_TAIL(&line->items, item, in_line);
    TAILQ_INSERT_TAIL(&item->sender->items, item, in_job);
    if (line->length++ == 0) {
        TAILQ_REMOVE(&backlog->empty, line, in_empty);
    }
    backlog->last_id = MAX(backlog->last_id, letter->id);
    return item;
}

static void save(Backlog *backlog, const Item *item) {
    const Queue *queue = &item->line->queue;
    const bool first = item == TAILQ_FIRST(&item->line->items);
    store_save_letter(backlog->store, &item->letter, first ? &queue->pace.setback : NULL,
                      first ? queue->error : NULL);
}

void backlog_save_setback(Backlog *backlog, const Queue *queue) {
    const Item *first = TAILQ_FIRST(&CONTAINER_OF(queue, Line, queue)->items);
    if (first != NULL && queue->error != NULL) {
        save(backlog, first);
    }
}

static void remove_item(Backlog *backlog, Item *item) {
    Line *line = item->line;
    Sender *sender = item->sender;
    const bool was_first = item == TAILQ_FIRST(&line->items);
    store_remove_letter(backlog->store, item->letter.id);
    shares_remove(&backlog->shares, &item->letter);
    TAILQ_REMOVE(&line->items, item, in_line);
    TAILQ_REMOVE(&sender->items, item, in_job);
    free(item);
    if (TAILQ_EMPTY(&sender->items)) {
        table_remove(&backlog->senders, &sender->node);
        free(sender);
    }
    if (--line->length == 0) {
        TAILQ_INSERT_TAIL(&backlog->empty, line, in_empty);
    } else if (was_first) {
        backlog_save_setback(backlog, &line->queue);
    }
}

static void load(void *context, const Letter *letter, const Setback *setback, const char *error) {
    Backlog *backlog = context;
    if (channel_find(letter->channel) == NULL) {
        return;
    }
    Line *line = line_for(backlog, letter);
    if (line->length == 0 && error != NULL) {
        line->queue.pace.setback = *setback;
        line->queue.error = text_copy(error);
    }
    append(backlog, line, letter);
    backlog->hooks.changed(backlog->hooks.context, &line->queue);
}

Backlog *backlog_new(Store *store, const BacklogHooks *hooks) {
    Backlog *backlog = NEW(Backlog);
    *backlog = (Backlog){.store = store,
                         .hooks = *hooks,
                         .shares = shares_make(),
                         .lines = {.key_of = line_key},
                         .senders = {.key_of = sender_key}};
    TAILQ_INIT(&backlog->empty);
    store_each_letter(store, load, backlog);
    return backlog;
}

static void line_free(TableNode *node) {
    Line *line = CONTAINER_OF(node, Line, node);
    for (Item *item = TAILQ_FIRST(&line->items), *next; item != NULL; item = next) {
        next = TAILQ_NEXT(item, in_line);
        free(item);
    }
    free(line->queue.error);
    free(line);
}

static void sender_free(TableNode *node) {
    free(CONTAINER_OF(node, Sender, node));
}

void backlog_free(Backlog *backlog) {
    table_clear(&backlog->lines, line_free);
    table_clear(&backlog->senders, sender_free);
    shares_free(&backlog->shares);
    free(backlog);
}

static bool is_taken(const Item *item) {
    return item->letter.id <= item->line->queue.taken_up_to;
}

/* A job's health can change without end while an address is down. The latest change must arrive,
 * and it then counts the one before it. */
static void fold(Backlog *backlog, Item *latest) {
    Item *before = NULL;
    size_t count = 0;
    for (Item *item = TAILQ_FIRST(&latest->sender->items); item != latest;
         item = TAILQ_NEXT(item, in_job)) {
        if (item->line == latest->line && !is_taken(item)) {
            before = item;
            count++;
        }
    }
    if (count >= MOST_OF_ONE_JOB) {
        latest->letter.changes += before->letter.changes;
        remove_item(backlog, before);
    }
}

/* A monitor takes each ping for the present, so after an outage it gets only the latest result. */
static void supersede(Backlog *backlog, const Item *latest) {
    const Line *line = latest->line;
    if (text_equal(latest->letter.signal, PING_START) ||
        (line->queue.error == NULL && line->length < MOST_OF_ONE_JOB)) {
        return;
    }
    for (Item *item = TAILQ_FIRST(&line->items), *next; item != latest; item = next) {
        next = TAILQ_NEXT(item, in_line);
        if (!is_taken(item) && !text_equal(item->letter.run, latest->letter.run)) {
            remove_item(backlog, item);
        }
    }
}

void backlog_add(Backlog *backlog, Letter letter) {
    const Room room = shares_ask(&backlog->shares, &letter);
    if (room == ROOM_JUST_RAN_OUT) {
        backlog->hooks.overflowed(backlog->hooks.context, &letter);
    }
    if (room != ROOM_LEFT) {
        return;
    }
    /* From the clock, so that no id comes again after the store has been emptied. */
    letter.id = MAX(backlog->last_id + 1, letter.posted);
    Line *line = line_for(backlog, &letter);
    Item *item = append(backlog, line, &letter);
    if (line->queue.channel->follows_runs) {
        supersede(backlog, item);
    } else {
        fold(backlog, item);
    }
    pace_note_news(&line->queue.pace);
    save(backlog, item);
    backlog->hooks.changed(backlog->hooks.context, &line->queue);
}

static bool is_routed(const Letter *letter, const Routes *routes) {
    for (size_t i = 0; i < routes->count; i++) {
        if (route_carries(&routes->items[i], letter)) {
            return true;
        }
    }
    return false;
}

static bool has_twin(const Item *item, const Route *route) {
    const Item *other;
    TAILQ_FOREACH (other, &item->sender->items, in_job) {
        if (other->letter.posted == item->letter.posted && route_carries(route, &other->letter)) {
            return true;
        }
    }
    return false;
}

static void forward(Backlog *backlog, const Item *item, const Routes *routes) {
    for (size_t i = 0; i < routes->count; i++) {
        const Route *route = &routes->items[i];
        const bool same_author = !route->of_users_job || route->as_job == item->letter.as_job;
        if (route->channel == item->line->queue.channel && same_author && !has_twin(item, route)) {
            Letter letter = route_address(route, item->letter);
            /* Output is only for the user that it came from. */
            if (letter.as_job && !text_equal(letter.user, item->letter.user)) {
                letter.output = NULL;
            }
            backlog_add(backlog, letter);
        }
    }
}

static Item *first_astray(const Backlog *backlog, const char *job, const Routes *routes) {
    const Sender *sender = find_sender(backlog, job);
    for (Item *item = sender != NULL ? TAILQ_FIRST(&sender->items) : NULL; item != NULL;
         item = TAILQ_NEXT(item, in_job)) {
        if (is_routed(&item->letter, routes)) {
            continue;
        }
        if (!is_taken(item)) {
            return item;
        }
        item->line->queue.outdated = true;
    }
    return NULL;
}

void backlog_reroute(Backlog *backlog, const char *job, const Routes *routes) {
    for (Item *item; (item = first_astray(backlog, job, routes)) != NULL;) {
        Queue *queue = &item->line->queue;
        shares_remove(&backlog->shares, &item->letter); /* its copy can have its room */
        forward(backlog, item, routes);
        shares_add(&backlog->shares, &item->letter);
        remove_item(backlog, item);
        backlog->hooks.changed(backlog->hooks.context, queue);
    }
}

bool backlog_remove_taken(Backlog *backlog, Queue *queue) {
    Item *first = TAILQ_FIRST(&CONTAINER_OF(queue, Line, queue)->items);
    if (first == NULL || !is_taken(first)) {
        return false;
    }
    Item *second = TAILQ_NEXT(first, in_line);
    remove_item(backlog, second != NULL && is_taken(second) ? second : first);
    return true;
}

void backlog_save_all(Backlog *backlog) {
    for (TableNode *node = NULL; (node = table_next(&backlog->lines, node)) != NULL;) {
        const Item *item;
        TAILQ_FOREACH (item, &CONTAINER_OF(node, Line, node)->items, in_line) {
            save(backlog, item);
        }
    }
}

void backlog_tidy(Backlog *backlog, Instant now) {
    Line *line = TAILQ_FIRST(&backlog->empty);
    for (size_t looked = 0; line != NULL && looked < MOST_TIDIED; looked++) {
        Line *next = TAILQ_NEXT(line, in_empty);
        if (line->queue.taken_up_to == 0 && pace_is_at_rest(&line->queue.pace, now)) {
            TAILQ_REMOVE(&backlog->empty, line, in_empty);
            table_remove(&backlog->lines, &line->node);
            line_free(&line->node);
        }
        line = next;
    }
}

Queue *backlog_next_queue(const Backlog *backlog, const Queue *queue) {
    TableNode *node =
        table_next(&backlog->lines, queue != NULL ? &CONTAINER_OF(queue, Line, queue)->node : NULL);
    return node != NULL ? &CONTAINER_OF(node, Line, node)->queue : NULL;
}

static const Letter *letter_of(const Item *item) {
    return item != NULL ? &item->letter : NULL;
}

const Letter *next_letter(const Queue *queue, const Letter *letter) {
    return letter_of(letter != NULL ? TAILQ_NEXT(CONTAINER_OF(letter, Item, letter), in_line)
                                    : TAILQ_FIRST(&CONTAINER_OF(queue, Line, queue)->items));
}

const Letter *backlog_next_of_job(const Backlog *backlog, const char *job, const Letter *letter) {
    if (letter != NULL) {
        return letter_of(TAILQ_NEXT(CONTAINER_OF(letter, Item, letter), in_job));
    }
    const Sender *sender = find_sender(backlog, job);
    return sender != NULL ? letter_of(TAILQ_FIRST(&sender->items)) : NULL;
}

bool backlog_is_empty(const Backlog *backlog) {
    return backlog->senders.count == 0;
}

size_t letter_count(const Queue *queue) {
    return CONTAINER_OF(queue, Line, queue)->length;
}

Queue *letter_queue(const Letter *letter) {
    return &CONTAINER_OF(letter, Item, letter)->line->queue;
}
