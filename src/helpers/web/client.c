#include "helpers/web/client.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>

#include "protocol/request.h"

struct Client {
    struct bufferevent *stream;
    List queue;
    bool awaits_answer;
    Query *sent; /* NULL if it was cancelled */
};

static void send_next(Client *client) {
    Query *query = LIST_FIRST(Query, &client->queue, in_queue);
    if (client->awaits_answer || query == NULL) {
        return;
    }
    list_remove(&query->in_queue);
    client->awaits_answer = true;
    client->sent = query;
    AUTO_BUFFER line = {0};
    request_write(&line, query->method, query->params);
    bufferevent_write(client->stream, line.data, line.length);
}

static void on_readable(struct bufferevent *stream, void *context) {
    Client *client = context;
    size_t length;
    AUTO_FREE char *line = evbuffer_readln(bufferevent_get_input(stream), &length, EVBUFFER_EOL_LF);
    if (line == NULL) {
        return;
    }
    Query *query = client->sent;
    client->sent = NULL;
    client->awaits_answer = false;
    send_next(client);
    if (query != NULL) {
        AUTO_JSON *answer = json_loadb(line, length, 0, NULL);
        query->answered(query, json_object_get(answer, "result"));
    }
}

static void on_closed(struct bufferevent *stream, UNUSED short what, UNUSED void *context) {
    event_base_loopbreak(bufferevent_get_base(stream));
}

Client *client_new(struct event_base *loop, int fd) {
    Client *client = NEW(Client);
    client->stream = memory_checked(bufferevent_socket_new(loop, fd, 0));
    bufferevent_setcb(client->stream, on_readable, NULL, on_closed, client);
    bufferevent_enable(client->stream, EV_READ);
    return client;
}

void client_ask(Client *client, Query *query) {
    list_append(&client->queue, &query->in_queue);
    send_next(client);
}

void client_cancel(Client *client, Query *query) {
    list_remove(&query->in_queue);
    if (client->sent == query) {
        client->sent = NULL;
    }
}
