#include "helpers/web/client.h"

#include <event2/bufferevent.h>
#include <sys/socket.h>

#include "protocol/fields.h"
#include "protocol/request.h"

enum { CONSOLE_TIMEOUT_SECONDS = 15 };

struct Client {
    struct bufferevent *stream;
    bool is_console;
    bool is_lost;
    List queue;
    bool awaits_answer;
    Query *sent;    /* NULL if it was cancelled */
    json_t *answer; /* while its raw bytes are still coming */
};

static void send_next(Client *client) {
    static const struct timeval TIMEOUT = {CONSOLE_TIMEOUT_SECONDS, 0};
    Query *query = LIST_FIRST(Query, &client->queue, in_queue);
    if (client->awaits_answer) {
        return;
    }
    bufferevent_set_timeouts(client->stream, query != NULL && client->is_console ? &TIMEOUT : NULL,
                             NULL);
    if (query != NULL) {
        list_remove(&query->in_queue);
        client->awaits_answer = true;
        client->sent = query;
        AUTO_BUFFER line = {0};
        request_write(&line, query->method, query->params);
        bufferevent_write(client->stream, line.data, line.length);
    }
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
        client->answer = json_loadb(line, length, JSON_ALLOW_NUL, NULL);
    }
    if (evbuffer_get_length(input) <
        field_count(json_object_get(client->answer, "result"), "raw_bytes")) {
        return;
    }
    Query *query = client->sent;
    client->sent = NULL;
    client->awaits_answer = false;
    send_next(client);
    struct evbuffer *raw = memory_checked(evbuffer_new());
    evbuffer_add_buffer(raw, input);
    if (query != NULL) {
        query->answered(query, client->answer, raw);
    }
    evbuffer_free(raw);
    json_decref(client->answer);
    client->answer = NULL;
}

static void on_lost(struct bufferevent *stream, UNUSED short what, void *context) {
    Client *client = context;
    if (!client->is_console) {
        event_base_loopbreak(bufferevent_get_base(stream));
        return;
    }
    client->is_lost = true;
    bufferevent_disable(stream, EV_READ | EV_WRITE);
    shutdown(bufferevent_getfd(stream), SHUT_RDWR);
    for (Query *query; (query = client->sent) != NULL ||
                       (query = LIST_FIRST(Query, &client->queue, in_queue)) != NULL;) {
        client_cancel(client, query);
        query->answered(query, NULL, NULL);
    }
}

Client *client_new(struct event_base *loop, int fd, bool is_console) {
    Client *client = NEW(Client);
    client->is_console = is_console;
    client->stream = memory_checked(bufferevent_socket_new(loop, fd, 0));
    bufferevent_setcb(client->stream, on_readable, NULL, on_lost, client);
    bufferevent_enable(client->stream, EV_READ);
    return client;
}

void client_ask(Client *client, Query *query) {
    list_append(&client->queue, &query->in_queue);
    if (client->is_lost) {
        bufferevent_trigger_event(client->stream, BEV_EVENT_EOF, BEV_TRIG_DEFER_CALLBACKS);
    } else {
        send_next(client);
    }
}

void client_cancel(Client *client, Query *query) {
    list_remove(&query->in_queue);
    if (client->sent == query) {
        client->sent = NULL;
    }
}
