#include "helpers/web/client.h"

#include <event2/bufferevent.h>

#include "protocol/fields.h"
#include "protocol/request.h"

struct Client {
    struct bufferevent *stream;
    List queue;
    bool awaits_answer;
    Query *sent;    /* NULL if it was cancelled */
    json_t *answer; /* while its raw bytes are still coming */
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
    struct evbuffer *input = bufferevent_get_input(stream);
    if (client->answer == NULL) {
        size_t length;
        AUTO_FREE char *line = evbuffer_readln(input, &length, EVBUFFER_EOL_LF);
        if (line == NULL) {
            return;
        }
        client->answer = json_loadb(line, length, 0, NULL);
    }
    const json_t *result = json_object_get(client->answer, "result");
    if (evbuffer_get_length(input) < field_count(result, "raw_bytes")) {
        return;
    }
    Query *query = client->sent;
    client->sent = NULL;
    client->awaits_answer = false;
    send_next(client);
    struct evbuffer *raw = memory_checked(evbuffer_new());
    evbuffer_add_buffer(raw, input);
    if (query != NULL) {
        query->answered(query, result, raw);
    }
    evbuffer_free(raw);
    json_decref(client->answer);
    client->answer = NULL;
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
