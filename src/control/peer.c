#include "control/client.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#include "base/text.h"
#include "control/methods.h"
#include "engine/heartbeat.h"

#define TURN_LENGTH 250 /* microseconds */
#define OUTPUT_HIGH (128 * KIB)
#define OUTPUT_LOW (64 * KIB)

static size_t output_length(const Client *client) {
    return evbuffer_get_length(bufferevent_get_output(client->stream));
}

size_t client_memory(const Client *client) {
    return output_length(client) + client->held.length +
           (client->task != NULL ? client->task->memory : 0);
}

static void end_task(Client *client) {
    if (client->task != NULL && client->task->destroy != NULL) {
        client->task->destroy(client->task);
    }
    free(client->task);
    client->task = NULL;
}

void client_free(Client *client) {
    TAILQ_REMOVE(&client->server->clients, client, in_server);
    end_task(client);
    request_free(&client->request);
    buffer_free(&client->text);
    buffer_free(&client->held);
    bufferevent_free(client->stream);
    event_free(client->turn);
    free(client->user);
    free(client);
}

void client_wake(Client *client) {
    if (!event_pending(client->turn, EV_TIMEOUT, NULL)) {
        event_arm(client->turn, 0);
    }
}

static void flush_text(Client *client) {
    if (client->text.length > 0 &&
        bufferevent_write(client->stream, client->text.data, client->text.length) < 0) {
        client->doomed = true;
    }
    buffer_free(&client->text);
}

static void add_line(Buffer *out, const char *kind, json_t *value) {
    buffer_printf(out, "{\"%s\":", kind);
    json_append(out, value);
    buffer_add(out, "}\n");
    json_decref(value);
}

static void client_send(Client *client, const char *kind, json_t *value) {
    add_line(&client->text, kind, value);
    flush_text(client);
}

void client_send_event(Client *client, json_t *event) {
    if (client->task != NULL) {
        add_line(&client->held, "event", event);
    } else {
        client_send(client, "event", event);
    }
}

void client_answer(Client *client, json_t *result) {
    client_send(client, "result", result);
}

void client_refuse(Client *client, const char *code, const char *format, ...) {
    AUTO_BUFFER message = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&message, format, arguments);
    va_end(arguments);
    client_send(client, "error",
                json_pack("{ss so}", "code", code, "message", json_text(message.data)));
}

void client_start_task(Client *client, const Task *task, size_t size) {
    client->task = memory_copy(task, size);
}

bool client_sees_user(const Client *client, const char *user) {
    return client->trusted ||
           (user != NULL && (text_equal(user, client->user) || text_equal(user, client->number)));
}

bool client_sees_job(const Client *client, const Job *job) {
    return client_sees_user(client, job_is_usable(job) ? job->settings->user : NULL);
}

static void work_on_task(Client *client) {
    const Usec deadline = clock_elapsed().since_boot + TURN_LENGTH;
    while (client->task != NULL && clock_elapsed().since_boot < deadline) {
        if (!client->task->step(client, client->task)) {
            end_task(client);
            buffer_append(&client->text, client->held.data, client->held.length);
            buffer_free(&client->held);
        }
    }
    flush_text(client);
}

static void take_request(Client *client, size_t length, size_t ending) {
    struct evbuffer *input = bufferevent_get_input(client->stream);
    AUTO_BUFFER line = {0};
    evbuffer_remove(input, buffer_reserve(&line, length), length);
    buffer_set_length(&line, length);
    evbuffer_drain(input, ending);
    if (length == 0) {
        return;
    }
    request_free(&client->request);
    Error error;
    const char *code = request_parse(line.data, length, &client->request, &error);
    if (code != NULL) {
        client_refuse(client, code, "%s", error.message);
    } else {
        method_call(client);
    }
}

/* Returns whether it did something. */
static bool read_request(Client *client) {
    struct evbuffer *input = bufferevent_get_input(client->stream);
    size_t ending = 0;
    const ssize_t end = evbuffer_search_eol(input, NULL, &ending, EVBUFFER_EOL_CRLF).pos;
    const size_t length = end >= 0 ? (size_t)end : evbuffer_get_length(input);
    if (length > REQUEST_LIMIT) {
        client_refuse(client, "too-large", "a request can have at most %zu KiB",
                      REQUEST_LIMIT / KIB);
        client->overflowed = true;
    } else if (end >= 0 || (client->hung_up && length > 0)) {
        take_request(client, length, ending);
    } else if (client->hung_up) {
        client->closing = true;
    } else {
        return false;
    }
    return true;
}

static void discard_input(Client *client) {
    struct evbuffer *input = bufferevent_get_input(client->stream);
    evbuffer_drain(input, evbuffer_get_length(input));
}

/* Closing on a client that is still writing would reset the connection under its answer. So the
 * rest is read and dropped, while it learns from the end of its input that this is all. */
static void see_out(Client *client) {
    discard_input(client);
    if (output_length(client) == 0) {
        shutdown(bufferevent_getfd(client->stream), SHUT_WR);
        client->doomed = client->hung_up;
    }
}

/* Returns whether there may be more to do at once. */
static bool serve(Client *client) {
    if (client->task == NULL && (client->closing || client->overflowed)) {
        see_out(client);
        client->doomed |= client->closing && output_length(client) == 0;
        return false;
    }
    if (client->following == FOLLOWS_ALL || client->following == FOLLOWS_RUN) {
        discard_input(client);
    }
    if (!client->named || (client->task == NULL && client->following != FOLLOWS_NOTHING) ||
        output_length(client) >= OUTPUT_HIGH) {
        return false;
    }
    if (client->task != NULL) {
        work_on_task(client);
    } else if (!read_request(client)) {
        return false;
    }
    TAILQ_REMOVE(&client->server->clients, client, in_server);
    TAILQ_INSERT_TAIL(&client->server->clients, client, in_server);
    server_limit_memory(client->server, client);
    heartbeat_wake(client->daemon->loop);
    return true;
}

/* By hand: at a read watermark, libevent calls back without pause until the input is drained. */
static void pace_input(Client *client) {
    const size_t length = evbuffer_get_length(bufferevent_get_input(client->stream));
    const bool wanted = !client->hung_up && length < REQUEST_LIMIT + strlen("\r\n");
    if (wanted != ((bufferevent_get_enabled(client->stream) & EV_READ) != 0)) {
        (wanted ? bufferevent_enable : bufferevent_disable)(client->stream, EV_READ);
    }
}

static void on_turn(UNUSED int fd, UNUSED short what, void *context) {
    Client *client = context;
    const bool more = !client->doomed && serve(client);
    if (client->doomed) {
        client_free(client);
        return;
    }
    pace_input(client);
    if (more) {
        client_wake(client);
    }
}

static void on_progress(UNUSED struct bufferevent *stream, void *client) {
    pace_input(client);
    client_wake(client);
}

static bool is_closed_both_ways(int fd) {
    struct pollfd watched = {.fd = fd};
    return poll(&watched, 1, 0) > 0;
}

/* socat shuts only its sending side, and still wants its answers. */
static void on_end(struct bufferevent *stream, short what, void *context) {
    Client *client = context;
    const bool follows = client->following != FOLLOWS_NOTHING;
    client->hung_up = true;
    client->doomed |= (what & BEV_EVENT_WRITING) != 0 ||
                      (follows && is_closed_both_ways(bufferevent_getfd(stream)));
    client_wake(client);
}

void client_new(Server *server, int fd, uid_t uid) {
    Daemon *daemon = server->daemon;
    Client *client = NEW(Client);
    *client = (Client){
        .server = server,
        .daemon = daemon,
        .stream = memory_checked(bufferevent_socket_new(daemon->base, fd, BEV_OPT_CLOSE_ON_FREE)),
        .turn = daemon_event(daemon, -1, 0, on_turn, client),
        .uid = uid,
        .ration = {.unlimited = true},
        .trusted = uid_is_trusted(uid),
        .named = uid_is_trusted(uid)};
    snprintf(client->number, sizeof client->number, "%u", uid);
    bufferevent_setcb(client->stream, on_progress, on_progress, on_end, client);
    bufferevent_setwatermark(client->stream, EV_WRITE, OUTPUT_LOW, 0);
    bufferevent_set_max_single_write(client->stream, OUTPUT_HIGH);
    pace_input(client);
    TAILQ_INSERT_TAIL(&server->clients, client, in_server);
}

void client_flush(Client *client) {
    struct evbuffer *output = bufferevent_get_output(client->stream);
    const size_t length = MIN(output_length(client), OUTPUT_HIGH);
    if (length > 0) {
        send(bufferevent_getfd(client->stream), evbuffer_pullup(output, (ssize_t)length), length,
             MSG_DONTWAIT | MSG_NOSIGNAL);
    }
}
