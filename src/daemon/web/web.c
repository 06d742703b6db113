#include "daemon/web/web.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <string.h>
#include <sys/stat.h>

#include "base/address.h"
#include "base/clock.h"
#include "base/text.h"

#define SHORTAGE_PAUSE (200 * USEC_PER_MSEC)

enum { PATIENCE_SECONDS = 30, LONGEST_HEAD = 16384, HTTP_FORBIDDEN = 403 };

static const Resource *const RESOURCES[] = {&RESOURCE_PAGE, &RESOURCE_METRICS, &RESOURCE_HEALTH};

/* libevent does not say when a connection ends, but its descriptor then names another inode. */
typedef struct Connection {
    int fd;
    ino_t inode;
} Connection;

struct Web {
    Loop *loop;
    Site site;
    struct evhttp *http;
    struct evconnlistener *listener;
    struct event *accepted;
    Buffer address;
    bool on_loopback;
    size_t most_clients;
    ARRAY(Connection) clients;  /* oldest first */
    struct bufferevent *newest; /* until it is among them */
};

typedef struct Answer {
    const Web *web;
    const Resource *resource;
    struct evhttp_request *request;
    SlicedTask *turn;
    void *state;
} Answer;

static void answer_free(Answer *answer) {
    sliced_task_free(answer->turn);
    free(answer->state);
    free(answer);
}

/* libevent leaves a request that is still being answered to us, unless it is shutting down. */
static void on_closed(UNUSED struct evhttp_connection *connection, void *context) {
    Answer *answer = context;
    if (evhttp_request_get_connection(answer->request) == NULL) {
        evhttp_send_reply_end(answer->request);
    }
    answer_free(answer);
}

static void on_drained(UNUSED struct evhttp_connection *connection, void *context) {
    sliced_task_wake(((Answer *)context)->turn);
}

static Usec run_slice(void *context, Slice slice) {
    Answer *answer = context;
    AUTO_BUFFER text = {0};
    bool more = true;
    while (more && slice_has_time(slice)) {
        more = answer->resource->step(&answer->web->site, answer->state, &text);
    }
    store_commit(answer->web->site.overview->store); /* even reading opens a transaction */
    if (text.length > 0) {
        struct evbuffer *chunk = memory_checked(evbuffer_new());
        evbuffer_add(chunk, text.data, text.length);
        evhttp_send_reply_chunk_with_cb(answer->request, chunk, more ? on_drained : NULL, answer);
        evbuffer_free(chunk);
    }
    if (!more) {
        evhttp_connection_set_closecb(evhttp_request_get_connection(answer->request), NULL, NULL);
        evhttp_send_reply_end(answer->request);
        answer_free(answer);
    }
    return more && text.length == 0 ? 0 : USEC_INFINITY;
}

static void add_headers(struct evhttp_request *request, const char *content_type) {
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_add_header(headers, "Content-Type", content_type);
    evhttp_add_header(headers, "Connection", "close");
    evhttp_add_header(headers, "Cache-Control", "no-store");
    evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
    evhttp_add_header(headers, "Content-Security-Policy",
                      "default-src 'none'; style-src 'unsafe-inline'; img-src data:");
}

static void refuse(struct evhttp_request *request, int status, const char *why) {
    add_headers(request, "text/plain; charset=utf-8");
    if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD) {
        evbuffer_add_printf(evhttp_request_get_output_buffer(request), "%s\n", why);
    }
    evhttp_send_reply(request, status, NULL, NULL);
}

/* A page elsewhere can have its own name point at loopback, but cannot hide that name. */
static bool names_loopback(struct evhttp_request *request) {
    const char *host = evhttp_find_header(evhttp_request_get_input_headers(request), "Host");
    if (host == NULL) {
        return true;
    }
    AUTO_FREE char *with_port = text_format("%s:0", host);
    Address address;
    Error error;
    return (address_parse(host, &address, &error) || address_parse(with_port, &address, &error)) &&
           address_is_loopback(&address);
}

static const Resource *resource_of(struct evhttp_request *request) {
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
    for (size_t i = 0; i < COUNT_OF(RESOURCES); i++) {
        if (text_equal(RESOURCES[i]->path, path)) {
            return RESOURCES[i];
        }
    }
    return NULL;
}

static void begin_answer(const Web *web, const Resource *resource, struct evhttp_request *request) {
    const int status =
        resource->is_well == NULL || resource->is_well(&web->site) ? HTTP_OK : HTTP_SERVUNAVAIL;
    add_headers(request, resource->content_type);
    if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD) {
        evhttp_send_reply(request, status, NULL, NULL);
        return;
    }
    Answer *answer = NEW(Answer);
    *answer = (Answer){web, resource, request, sliced_task_new(web->loop, run_slice, answer),
                       memory_new(1, resource->state_size)};
    evhttp_connection_set_closecb(evhttp_request_get_connection(request), on_closed, answer);
    evhttp_send_reply_start(request, status, NULL);
    sliced_task_wake(answer->turn);
}

static void on_request(struct evhttp_request *request, void *context) {
    const Web *web = context;
    const Resource *resource = resource_of(request);
    if (web->on_loopback && !names_loopback(request)) {
        refuse(request, HTTP_FORBIDDEN, "the Host must be localhost or a loopback address");
    } else if ((evhttp_request_get_command(request) & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD)) == 0) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "Allow", "GET, HEAD");
        refuse(request, HTTP_BADMETHOD, "this server changes nothing");
    } else if (resource == NULL) {
        refuse(request, HTTP_NOTFOUND, "there are only /, /metrics and /healthz");
    } else {
        begin_answer(web, resource, request);
    }
}

static ino_t inode_of(int fd) {
    struct stat status;
    return fstat(fd, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

static void make_room(Web *web) {
    Connection *all = web->clients.items;
    size_t kept = 0;
    for (size_t i = 0; i < web->clients.count; i++) {
        if (inode_of(all[i].fd) == all[i].inode) {
            all[kept++] = all[i];
        }
    }
    if (kept >= web->most_clients) {
        shutdown(all[0].fd, SHUT_RDWR);
        memmove(all, all + 1, --kept * sizeof *all);
    }
    web->clients.count = kept;
}

static void on_accepted(UNUSED int fd, UNUSED short what, void *context) {
    Web *web = context;
    const int newest = bufferevent_getfd(web->newest);
    const Connection connection = {newest, inode_of(newest)};
    bufferevent_decref(web->newest);
    web->newest = NULL;
    if (web->clients.count >= web->most_clients) {
        make_room(web);
    }
    if (connection.inode != 0) {
        ARRAY_PUSH(&web->clients, connection);
    }
    evconnlistener_enable(web->listener);
}

/* For each new connection. One at a time: libevent would accept for as long as they come. */
static struct bufferevent *make_stream(Loop *loop, void *context) {
    Web *web = context;
    web->newest = memory_checked(bufferevent_socket_new(loop, -1, BEV_OPT_CLOSE_ON_FREE));
    bufferevent_incref(web->newest);
    /* What follows a request is never read, so it must not pile up. */
    bufferevent_setwatermark(web->newest, EV_READ, 0, (size_t)2 * LONGEST_HEAD);
    evconnlistener_disable(web->listener);
    event_active(web->accepted, EV_TIMEOUT, 0);
    return web->newest;
}

static void resume_listener(UNUSED int fd, UNUSED short what, void *listener) {
    evconnlistener_enable(listener);
}

/* Such as for lack of descriptors. */
static void on_cannot_accept(struct evconnlistener *listener, UNUSED void *http) {
    evconnlistener_disable(listener);
    event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, resume_listener, listener,
                    &(struct timeval){0, SHORTAGE_PAUSE});
}

Web *web_open(Loop *loop, const char *text, const Site *site, size_t most_clients, Error *error) {
    Address address;
    if (!address_parse(text, &address, error)) {
        return NULL;
    }
    struct evconnlistener *listener = evconnlistener_new_bind(
        loop, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE, -1,
        &address.any, (int)address.size);
    if (listener == NULL) {
        error_errno(error, "cannot serve HTTP on %s", text);
        return NULL;
    }
    Web *web = NEW(Web);
    *web = (Web){.loop = loop,
                 .site = *site,
                 .http = memory_checked(evhttp_new(loop)),
                 .listener = listener,
                 .accepted = loop_timer(loop, on_accepted, web),
                 .on_loopback = address_is_loopback(&address),
                 .most_clients = most_clients};
    getsockname(evconnlistener_get_fd(listener), &address.any, &address.size);
    address_format(&web->address, &address);
    evhttp_set_timeout(web->http, PATIENCE_SECONDS);
    evhttp_set_max_headers_size(web->http, LONGEST_HEAD);
    evhttp_set_max_body_size(web->http, LONGEST_HEAD);
    evhttp_set_allowed_methods(web->http, UINT16_MAX);
    evhttp_set_gencb(web->http, on_request, web);
    evhttp_set_bevcb(web->http, make_stream, web);
    memory_checked(evhttp_bind_listener(web->http, listener));
    evconnlistener_set_error_cb(listener, on_cannot_accept);
    return web;
}

void web_close(Web *web) {
    if (web == NULL) {
        return;
    }
    evhttp_free(web->http);
    if (web->newest != NULL) {
        bufferevent_decref(web->newest);
    }
    event_free(web->accepted);
    buffer_free(&web->address);
    free(web->clients.items);
    free(web);
}

const char *web_address(const Web *web) {
    return web->address.data;
}
