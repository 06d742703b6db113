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
    /* `answer` has "result" or "error", and is NULL if the connection is lost. `raw` has the bytes
     * that followed it, if the result has "raw_bytes". Both are borrowed; `raw` may be changed. */
    void (*answered)(struct Query *query, json_t *answer, struct evbuffer *raw);
} Query;

/* It lasts as long as the process. If the connection is lost, it ends the loop. The console's
 * client instead fails every query from then on, and also gives up on a daemon that does not
 * answer. `polycron web` notices that, and starts a new process once it can connect again. */
Client *client_new(struct event_base *loop, int fd, bool is_console);

/* The answer never comes before this returns. */
void client_ask(Client *client, Query *query);
/* Does nothing if the query has been answered. */
void client_cancel(Client *client, Query *query);
