#include "daemon/control/peer.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>

#include "daemon/control/json_writer.h"

#define OUTPUT_HIGH (128 * KIB)
#define OUTPUT_LOW (64 * KIB)

struct Peer {
    const PeerHooks *hooks;
    void *owner;
    const struct Call *call; /* NULL until it may begin */
    struct bufferevent *stream;
    SlicedTask *slices;
    Task *task;
    JsonWriter *answer;
    Follower *follower;
    struct event *follow_timer; /* or NULL */
    const char *timeout_message;
    size_t followings;  /* how many it has had */
    Buffer text;        /* what has been written in this slice */
    Buffer held_events; /* events that must wait until the answer is whole */
    bool hung_up;       /* it will send no more */
    bool too_large;     /* it sent too long a request */
    bool closing;       /* once its output is written */
    bool dropped;       /* it closes in its next slice */
};

static size_t output_length(const Peer *peer) {
    return evbuffer_get_length(bufferevent_get_output(peer->stream));
}

static bool is_answering(const Peer *peer) {
    return peer->task != NULL || peer->answer != NULL;
}

size_t peer_backlog(const Peer *peer) {
    return output_length(peer) + peer->held_events.length;
}

size_t peer_memory(const Peer *peer) {
    return peer->dropped ? 0 : peer_backlog(peer) + (peer->task != NULL ? peer->task->memory : 0);
}

void peer_drop(Peer *peer) {
    peer->dropped = true;
    sliced_task_wake(peer->slices);
}

static void flush_text(Peer *peer) {
    if (peer->text.length > 0 &&
        bufferevent_write(peer->stream, peer->text.data, peer->text.length) < 0) {
        peer_drop(peer);
    }
    buffer_free(&peer->text);
}

Buffer *peer_text(Peer *peer) {
    return &peer->text;
}

static void add_line(Buffer *out, const char *kind, json_t *value) {
    buffer_printf(out, "{\"%s\":", kind);
    json_append(out, value);
    buffer_add(out, "}\n");
    json_decref(value);
}

void peer_send_event(Peer *peer, json_t *event) {
    add_line(is_answering(peer) ? &peer->held_events : &peer->text, "event", event);
    flush_text(peer);
    peer->hooks->output_grew(peer->owner);
}

void peer_answer(Peer *peer, json_t *result) {
    buffer_add(&peer->text, "{\"result\":");
    peer->answer = json_writer_new(result);
    sliced_task_wake(peer->slices);
}

void peer_refuse(Peer *peer, const char *code, const char *format, ...) {
    AUTO_BUFFER message = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&message, format, arguments);
    va_end(arguments);
    add_line(&peer->text, "error",
             json_pack("{ss so}", "code", code, "message", json_text(message.data)));
    flush_text(peer);
}

void peer_start_task(Peer *peer, const Task *task, size_t size) {
    peer->task = memory_copy(task, size);
    sliced_task_wake(peer->slices);
}

static void end_task(Peer *peer) {
    if (peer->task != NULL && peer->task->destroy != NULL) {
        peer->task->destroy(peer->task);
    }
    free(peer->task);
    peer->task = NULL;
}

Follower *peer_follow(Peer *peer, const Follower *follower, size_t size) {
    peer->followings++;
    return peer->follower = memory_copy(follower, size);
}

static void follower_free(Follower *follower) {
    if (follower->destroy != NULL) {
        follower->destroy(follower);
    }
    free(follower);
}

static void on_follow_timeout(UNUSED int fd, UNUSED short what, void *context) {
    Peer *peer = context;
    peer_refuse(peer, "unavailable", "%s", peer->timeout_message);
    peer_unfollow(peer);
}

void peer_limit_following(Peer *peer, Usec span, const char *message) {
    peer->timeout_message = message;
    peer->follow_timer = loop_timer(bufferevent_get_base(peer->stream), on_follow_timeout, peer);
    event_arm(peer->follow_timer, span);
}

void peer_unfollow(Peer *peer) {
    event_dispose(peer->follow_timer);
    peer->follow_timer = NULL;
    if (peer->follower != NULL) {
        peer->closing |= peer->follower->streams;
        follower_free(peer->follower);
        peer->follower = NULL;
        sliced_task_wake(peer->slices);
    }
}

bool peer_is_following(const Peer *peer) {
    return peer->follower != NULL;
}

void peer_notify(Peer *peer, const Notification *notification) {
    Follower *follower = peer->follower;
    if (follower == NULL || follower->on_notification == NULL || peer->dropped) {
        return;
    }
    const size_t generation = peer->followings;
    const bool goes_on = follower->on_notification(peer->call, follower, notification);
    if (peer->followings != generation) {
        follower_free(follower);
    } else if (!goes_on) {
        peer_unfollow(peer);
    }
}

bool peer_waits_for(const Peer *peer, const Record *record) {
    const Follower *follower = peer->follower;
    return follower != NULL && follower->waits_for != NULL &&
           follower->waits_for(peer->call, follower, record);
}

static void work_on_answer(Peer *peer, Slice slice) {
    while (is_answering(peer) && slice_has_time(slice)) {
        if (peer->task != NULL) {
            if (!peer->task->step(peer->call, peer->task)) {
                end_task(peer);
            }
        } else if (!json_writer_step(peer->answer, &peer->text)) {
            buffer_add(&peer->text, "}\n");
            json_writer_free(peer->answer);
            peer->answer = NULL;
        }
    }
    if (!is_answering(peer)) {
        buffer_append(&peer->text, peer->held_events.data, peer->held_events.length);
        buffer_free(&peer->held_events);
    }
    flush_text(peer);
}

static void take_request(Peer *peer, size_t length, size_t ending) {
    struct evbuffer *input = bufferevent_get_input(peer->stream);
    AUTO_BUFFER line = {0};
    evbuffer_remove(input, buffer_reserve(&line, length), length);
    buffer_set_length(&line, length);
    evbuffer_drain(input, ending);
    if (length > 0) {
        peer->hooks->serve(peer->owner, line.data, length);
    }
}

/* Returns whether it did something. */
static bool read_request(Peer *peer) {
    struct evbuffer *input = bufferevent_get_input(peer->stream);
    size_t ending = 0;
    const ssize_t end = evbuffer_search_eol(input, NULL, &ending, EVBUFFER_EOL_CRLF).pos;
    const size_t length = end >= 0 ? (size_t)end : evbuffer_get_length(input);
    if (length > REQUEST_LIMIT) {
        peer_refuse(peer, "too-large", "a request can have at most %zu KiB", REQUEST_LIMIT / KIB);
        peer->too_large = true;
    } else if (end >= 0 || (peer->hung_up && length > 0)) {
        take_request(peer, length, ending);
    } else if (peer->hung_up) {
        peer->closing = true;
    } else {
        return false;
    }
    return true;
}

static void discard_input(Peer *peer) {
    struct evbuffer *input = bufferevent_get_input(peer->stream);
    evbuffer_drain(input, evbuffer_get_length(input));
}

/* Closing while the client still writes would reset the connection, and it could lose its answer.
 * So we shut down only our side, and discard its input until it closes too. */
static void close_gracefully(Peer *peer) {
    discard_input(peer);
    if (output_length(peer) == 0) {
        shutdown(bufferevent_getfd(peer->stream), SHUT_WR);
        peer->dropped = peer->hung_up || peer->closing;
    }
}

/* Returns whether there may be more to do at once. */
static bool serve(Peer *peer, Slice slice) {
    if (!is_answering(peer) && (peer->closing || peer->too_large)) {
        close_gracefully(peer);
        return false;
    }
    if (peer->follower != NULL && peer->follower->streams) {
        discard_input(peer);
    }
    if (peer->call == NULL || output_length(peer) >= OUTPUT_HIGH ||
        (!is_answering(peer) && (peer->follower != NULL || !read_request(peer)))) {
        return false;
    }
    work_on_answer(peer, slice);
    peer->hooks->served(peer->owner);
    return true;
}

/* By hand: at a read watermark, libevent calls back without pause until the input is drained. */
static void limit_input(Peer *peer) {
    const size_t length = evbuffer_get_length(bufferevent_get_input(peer->stream));
    const bool wanted = !peer->hung_up && length < REQUEST_LIMIT + strlen("\r\n");
    if (wanted != ((bufferevent_get_enabled(peer->stream) & EV_READ) != 0)) {
        (wanted ? bufferevent_enable : bufferevent_disable)(peer->stream, EV_READ);
    }
}

static Usec run_slice(void *context, Slice slice) {
    Peer *peer = context;
    const bool more = !peer->dropped && serve(peer, slice);
    if (peer->dropped) {
        peer->hooks->done(peer->owner);
        return USEC_INFINITY;
    }
    limit_input(peer);
    return more ? 0 : USEC_INFINITY;
}

static void on_progress(UNUSED struct bufferevent *stream, void *context) {
    Peer *peer = context;
    limit_input(peer);
    sliced_task_wake(peer->slices);
}

static bool is_closed_both_ways(int fd) {
    struct pollfd watched = {.fd = fd};
    return poll(&watched, 1, 0) > 0;
}

/* socat shuts only its sending side, and still wants its answers. */
static void on_end(struct bufferevent *stream, short what, void *context) {
    Peer *peer = context;
    peer->hung_up = true;
    peer->dropped |= (what & BEV_EVENT_WRITING) != 0 ||
                     (peer->follower != NULL && is_closed_both_ways(bufferevent_getfd(stream)));
    sliced_task_wake(peer->slices);
}

Peer *peer_new(Loop *loop, int fd, const PeerHooks *hooks, void *owner) {
    Peer *peer = NEW(Peer);
    *peer =
        (Peer){.hooks = hooks,
               .owner = owner,
               .stream = memory_checked(bufferevent_socket_new(loop, fd, BEV_OPT_CLOSE_ON_FREE)),
               .slices = sliced_task_new(loop, run_slice, peer)};
    bufferevent_setcb(peer->stream, on_progress, on_progress, on_end, peer);
    bufferevent_setwatermark(peer->stream, EV_WRITE, OUTPUT_LOW, 0);
    bufferevent_set_max_single_write(peer->stream, OUTPUT_HIGH);
    limit_input(peer);
    return peer;
}

void peer_begin(Peer *peer, const struct Call *call) {
    peer->call = call;
    sliced_task_wake(peer->slices);
}

static void send_at_once(const Peer *peer, const void *bytes, size_t length) {
    send(bufferevent_getfd(peer->stream), bytes, length, MSG_DONTWAIT | MSG_NOSIGNAL);
}

void peer_free(Peer *peer, const char *last_line) {
    const size_t length = MIN(output_length(peer), OUTPUT_HIGH);
    if (length > 0) {
        struct evbuffer *output = bufferevent_get_output(peer->stream);
        send_at_once(peer, evbuffer_pullup(output, (ssize_t)length), length);
    } else if (last_line != NULL && !is_answering(peer)) {
        send_at_once(peer, last_line, strlen(last_line));
    }
    end_task(peer);
    peer_unfollow(peer);
    json_writer_free(peer->answer);
    buffer_free(&peer->text);
    buffer_free(&peer->held_events);
    bufferevent_free(peer->stream);
    sliced_task_free(peer->slices);
    free(peer);
}
