#include "web/web.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <string.h>

#include "base/text.h"
#include "host/address.h"
#include "host/clock.h"

#define SHORTAGE_PAUSE (200 * USEC_PER_MSEC)

enum { PATIENCE_SECONDS = 30, LONGEST_HEAD = 16384, HTTP_FORBIDDEN = 403 };

static const Resource *const RESOURCES[] = {&RESOURCE_PAGE, &RESOURCE_METRICS, &RESOURCE_HEALTH};

struct Web {
    Loop *loop;
    Site site;
    struct evhttp *http;
    struct evconnlistener *listener;
    struct event *resume; /* accepting */
    Buffer address;
    bool on_loopback;
    size_t most_clients;
    ARRAY(struct bufferevent *) clients; /* oldest first, each with a reference of ours */
};

typedef struct Answer {
    const Web *web;
    const Resource *resource;
    struct evhttp_request *request;
    struct event *turn;
    void *state;
} Answer;

static void answer_free(Answer *answer) {
    event_free(answer->turn);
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
    event_soon(((Answer *)context)->turn);
}

static void on_turn(UNUSED int fd, UNUSED short what, void *context) {
    Answer *answer = context;
    AUTO_BUFFER text = {0};
    const Usec deadline = clock_elapsed().since_boot + LOOP_SLICE;
    bool more = true;
    while (more && clock_elapsed().since_boot < deadline) {
        more = answer->resource->step(&answer->web->site, answer->state, &text);
    }
    store_commit(answer->web->site.overview->store); /* even reading opens a transaction */
    if (text.length > 0) {
        struct evbuffer *chunk = memory_checked(evbuffer_new());
        evbuffer_add(chunk, text.data, text.length);
        evhttp_send_reply_chunk_with_cb(answer->request, chunk, more ? on_drained : NULL, answer);
        evbuffer_free(chunk);
    } else if (more) {
        event_soon(answer->turn);
    }
    if (!more) {
        evhttp_connection_set_closecb(evhttp_request_get_connection(answer->request), NULL, NULL);
        evhttp_send_reply_end(answer->request);
        answer_free(answer);
    }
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
    *answer = (Answer){web, resource, request, loop_timer(web->loop, on_turn, answer),
                       memory_new(1, resource->state_size)};
    evhttp_connection_set_closecb(evhttp_request_get_connection(request), on_closed, answer);
    evhttp_send_reply_start(request, status, NULL);
    event_soon(answer->turn);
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

/* libevent does not say when a connection ends, but it takes its callbacks away. */
static void forget_gone_clients(Web *web) {
    size_t kept = 0;
    for (size_t i = 0; i < web->clients.count; i++) {
        struct bufferevent *client = web->clients.items[i];
        bufferevent_event_cb on_event;
        bufferevent_getcb(client, NULL, NULL, &on_event, NULL);
        if (on_event != NULL) {
            web->clients.items[kept++] = client;
        } else {
            bufferevent_decref(client);
        }
    }
    web->clients.count = kept;
}

/* It would otherwise accept for as long as connections come. */
static void pause_accepting(const Web *web) {
    evconnlistener_disable(web->listener);
    event_soon(web->resume);
}

static void on_resume(UNUSED int fd, UNUSED short what, void *context) {
    Web *web = context;
    forget_gone_clients(web);
    if (web->clients.count > web->most_clients) {
        bufferevent_trigger_event(web->clients.items[0], BEV_EVENT_READING | BEV_EVENT_TIMEOUT, 0);
    }
    evconnlistener_enable(web->listener);
}

/* For each new connection. */
static struct bufferevent *make_stream(Loop *loop, void *context) {
    Web *web = context;
    struct bufferevent *client = memory_checked(bufferevent_socket_new(loop, -1, 0));
    bufferevent_incref(client);
    /* What follows a request is never read, so it must not pile up. */
    bufferevent_setwatermark(client, EV_READ, 0, (size_t)2 * LONGEST_HEAD);
    ARRAY_PUSH(&web->clients, client);
    pause_accepting(web);
    return client;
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
                 .resume = loop_timer(loop, on_resume, web),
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
    forget_gone_clients(web);
    event_free(web->resume);
    buffer_free(&web->address);
    free(web->clients.items);
    free(web);
}

const char *web_address(const Web *web) {
    return web->address.data;
}
