/* A connection to the daemon that never blocks. It sends one query at a time, so a query that is
 * cancelled while it waits costs the daemon nothing. */
#pragma once

#include <event2/buffer.h>
#include <event2/event.h>

#include "base/json.h"
#include "base/list.h"

typedef struct Client Client;

/* The caller owns it, and keeps it until it is answered or cancelled. */
typedef struct Query {
    ListLink in_queue;
    const char *method;
    json_t *params;
    /* `result` is NULL if the daemon refused. `raw` has the bytes that followed it, if it has
     * "raw_bytes". Both are borrowed, but `raw` may be changed. */
    void (*answered)(struct Query *query, const json_t *result, struct evbuffer *raw);
} Query;

/* It lasts as long as the process, and ends the loop when the daemon closes the connection. */
Client *client_new(struct event_base *loop, int fd);

void client_ask(Client *client, Query *query);
/* Does nothing if the query has been answered. */
void client_cancel(Client *client, Query *query);
