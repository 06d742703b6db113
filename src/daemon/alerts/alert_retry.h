/* Gets the letters delivered: one message at a time to each address, at the pace that suits it,
 * and again after a failure until a day has passed. A letter is in the store before it is sent. */
#pragma once

#include "daemon/alerts/alert_sender.h"

typedef struct Outbox Outbox;

typedef struct OutboxParts {
    Loop *loop;
    Newsroom *news;
    Store *store;
    const Catalog *catalog;
    Couriers *couriers;
    const char *state_directory;
    size_t most_at_once;
    /* outbox_reroute had to leave some letters, which were being sent, and can now move them. */
    void (*can_reroute)(void *context);
    void *context;
} OutboxParts;

/* It goes on with what the store has. The couriers must be freed before it is. */
Outbox *outbox_new(const OutboxParts *parts);
void outbox_free(Outbox *outbox);

/* Copies the letter. */
void outbox_post(Outbox *outbox, Letter letter);

bool outbox_is_empty(const Outbox *outbox);
bool outbox_holds(const Outbox *outbox, const char *job);
/* Has the job's letters follow a change of its channels. */
void outbox_reroute(Outbox *outbox, const char *job, const Routes *routes);

void outbox_note_clock_step(Outbox *outbox);
/* For a store that has lost writes. */
void outbox_save_all(Outbox *outbox);

/* The letters of one job for an address whose last attempt failed. It lasts until the loop's next
 * turn. */
typedef struct Undelivered {
    const AlertChannel *channel;
    const Letter *oldest;
    size_t count;
    Setback setback;
    const char *error;
} Undelivered;

/* The caller frees `items`. */
typedef ARRAY(Undelivered) UndeliveredList;

UndeliveredList outbox_undelivered(const Outbox *outbox, const char *job);
/* Of all jobs, also those that are gone. */
size_t outbox_undelivered_count(const Outbox *outbox);
