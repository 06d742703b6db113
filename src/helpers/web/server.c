#include "helpers/web/server.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <string.h>

#include "base/address.h"
#include "base/text.h"
#include "helpers/web/page.h"
#include "protocol/fields.h"

#define ACCEPT_RETRY (200 * USEC_PER_MSEC)

enum { MOST_CONNECTIONS = 64, TIMEOUT_SECONDS = 30, LONGEST_HEAD = 16384, HTTP_FORBIDDEN = 403 };

typedef struct Route {
    const char *path;
    const char *content_type;
    const char *method; /* of the control socket */
    const char *parameter;
    json_int_t value; /* 0 leaves the parameter out */
    /* Appends the body, and returns the status. If NULL, the body is the answers' raw bytes. */
    int (*write)(Buffer *out, const json_t *result);
} Route;

static int write_page(Buffer *out, const json_t *result) {
    page_write(out, result);
    return HTTP_OK;
}

static int write_health(Buffer *out, const json_t *result) {
    page_write_troubles(out, result);
    if (out->length > 0) {
        return HTTP_SERVUNAVAIL;
    }
    buffer_add(out, "ok\n");
    return HTTP_OK;
}

static const Route ROUTES[WEB_CONNECTIONS] = {
    {"/", "text/html; charset=utf-8", "overview", "n", OVERVIEW_MOST_JOBS, write_page},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", "metrics", "part", 1, NULL},
    {"/healthz", "text/plain; charset=utf-8", "overview", "n", 0, write_health},
};

typedef struct WebServer {
    Client *const *clients; /* one for each route */
    struct evconnlistener *listener;
    struct event *accepted;
    bool on_loopback;
    int fds[MOST_CONNECTIONS]; /* oldest first; some may have been closed since */
    size_t fd_count;
    struct bufferevent *newest; /* until it is among them */
    List responses;
} WebServer;

/* One that is not yet complete. */
typedef struct Response {
    Query query;
    ListLink in_server;
    const Route *route;
    Client *client;
    struct evhttp_request *request;
    bool has_begun;
} Response;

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

static void response_free(Response *response) {
    list_remove(&response->in_server);
    client_cancel(response->client, &response->query);
    json_decref(response->query.params);
    free(response);
}

/* Frees the response, and returns its request, which the caller completes. */
static struct evhttp_request *response_finish(Response *response) {
    struct evhttp_request *request = response->request;
    evhttp_connection_set_closecb(evhttp_request_get_connection(request), NULL, NULL);
    response_free(response);
    return request;
}

/* If the client hung up, libevent has detached the request and leaves it for us to free. */
static void on_closed(UNUSED struct evhttp_connection *connection, void *context) {
    Response *response = context;
    if (evhttp_request_get_connection(response->request) == NULL) {
        evhttp_send_reply_end(response->request);
    }
    response_free(response);
}

static void on_part_sent(UNUSED struct evhttp_connection *connection, void *context) {
    Response *response = context;
    client_ask(response->client, &response->query);
}

static void send_part(Response *response, struct evbuffer *body, uint64_t next_part) {
    evhttp_send_reply_chunk_with_cb(response->request, body, next_part > 0 ? on_part_sent : NULL,
                                    response);
    if (next_part > 0) {
        json_object_set_new(response->query.params, "part", json_integer((json_int_t)next_part));
    } else {
        evhttp_send_reply_end(response_finish(response));
    }
}

static void on_answered(Query *query, const json_t *result, struct evbuffer *body) {
    Response *response = CONTAINER_OF(query, Response, query);
    struct evhttp_request *request = response->request;
    if (result == NULL) {
        if (response->has_begun) {
            evhttp_connection_free(evhttp_request_get_connection(request));
        } else {
            refuse(response_finish(response), HTTP_SERVUNAVAIL, "the daemon refused to answer");
        }
        return;
    }
    int status = HTTP_OK;
    if (response->route->write != NULL) {
        AUTO_BUFFER text = {0};
        status = response->route->write(&text, result);
        evbuffer_add(body, text.data, text.length);
    }
    if (!response->has_begun) {
        response->has_begun = true;
        add_headers(request, response->route->content_type);
        if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD) {
            evhttp_send_reply(response_finish(response), status, NULL, NULL);
            return;
        }
        evhttp_send_reply_start(request, status, NULL);
    }
    send_part(response, body, field_count(result, "next_part"));
}

static void respond(WebServer *server, const Route *route, struct evhttp_request *request) {
    Response *response = NEW(Response);
    *response = (Response){
        .query = {.method = route->method,
                  .params = json_pack("{so*}", route->parameter,
                                      route->value > 0 ? json_integer(route->value) : NULL),
                  .answered = on_answered},
        .route = route,
        .client = server->clients[route - ROUTES],
        .request = request};
    list_append(&server->responses, &response->in_server);
    evhttp_connection_set_closecb(evhttp_request_get_connection(request), on_closed, response);
    client_ask(response->client, &response->query);
}

/* Against DNS rebinding: another site can point its name at loopback, but cannot hide the name. */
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

static const Route *route_of(struct evhttp_request *request) {
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
    for (size_t i = 0; i < COUNT_OF(ROUTES); i++) {
        if (text_equal(ROUTES[i].path, path)) {
            return &ROUTES[i];
        }
    }
    return NULL;
}

static void on_request(struct evhttp_request *request, void *context) {
    WebServer *server = context;
    const Route *route = route_of(request);
    if (server->on_loopback && !names_loopback(request)) {
        refuse(request, HTTP_FORBIDDEN, "the Host must be localhost or a loopback address");
    } else if ((evhttp_request_get_command(request) & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD)) == 0) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "Allow", "GET, HEAD");
        refuse(request, HTTP_BADMETHOD, "this server changes nothing");
    } else if (route == NULL) {
        refuse(request, HTTP_NOTFOUND, "there are only /, /metrics and /healthz");
    } else {
        respond(server, route, request);
    }
}

static bool local_address(int fd, Address *address) {
    *address = (Address){.size = sizeof address->v6};
    return getsockname(fd, &address->any, &address->size) == 0;
}

/* libevent does not say when a connection ends. But this process opens nothing else, so one has
 * ended if its descriptor is closed, or is now the newest connection's. */
static void forget_closed(WebServer *server, int newest) {
    size_t kept = 0;
    for (size_t i = 0; i < server->fd_count; i++) {
        Address address;
        if (server->fds[i] != newest && local_address(server->fds[i], &address)) {
            server->fds[kept++] = server->fds[i];
        }
    }
    server->fd_count = kept;
}

static void close_oldest(WebServer *server) {
    const int oldest = server->fds[0];
    memmove(server->fds, server->fds + 1, --server->fd_count * sizeof oldest);
    shutdown(oldest, SHUT_RDWR);
    /* libevent does not watch a connection whose response waits for the daemon. */
    LIST_FOR_EACH (Response, response, &server->responses, in_server) {
        struct evhttp_connection *connection = evhttp_request_get_connection(response->request);
        if (bufferevent_getfd(evhttp_connection_get_bufferevent(connection)) == oldest) {
            evhttp_connection_free(connection);
        }
    }
}

static void on_accepted(UNUSED int fd, UNUSED short what, void *context) {
    WebServer *server = context;
    const int newest = bufferevent_getfd(server->newest);
    bufferevent_decref(server->newest);
    forget_closed(server, newest);
    if (server->fd_count == MOST_CONNECTIONS) {
        close_oldest(server);
    }
    server->fds[server->fd_count++] = newest;
    evconnlistener_enable(server->listener);
}

/* For each new connection. One at a time: libevent would accept for as long as they come. */
static struct bufferevent *make_stream(struct event_base *loop, void *context) {
    WebServer *server = context;
    server->newest = memory_checked(bufferevent_socket_new(loop, -1, BEV_OPT_CLOSE_ON_FREE));
    bufferevent_incref(server->newest);
    /* What follows a request is never read, so it must not pile up. */
    bufferevent_setwatermark(server->newest, EV_READ, 0, (size_t)2 * LONGEST_HEAD);
    evconnlistener_disable(server->listener);
    event_active(server->accepted, EV_TIMEOUT, 0);
    return server->newest;
}

static void resume_listener(UNUSED int fd, UNUSED short what, void *listener) {
    evconnlistener_enable(listener);
}

/* Such as for lack of descriptors. */
static void on_cannot_accept(struct evconnlistener *listener, UNUSED void *http) {
    evconnlistener_disable(listener);
    event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, resume_listener, listener,
                    &(struct timeval){0, ACCEPT_RETRY});
}

bool web_server_start(struct event_base *loop, int listener, Client *const clients[WEB_CONNECTIONS],
                      Error *error) {
    Address address;
    if (!local_address(listener, &address)) {
        return error_set(error, WEB_HELPER " is for polycrond; try `polycrond --http`");
    }
    WebServer *server = NEW(WebServer);
    *server = (WebServer){.clients = clients,
                          .listener =
                              memory_checked(evconnlistener_new(loop, NULL, NULL, 0, 0, listener)),
                          .accepted = memory_checked(evtimer_new(loop, on_accepted, server)),
                          .on_loopback = address_is_loopback(&address)};
    struct evhttp *http = memory_checked(evhttp_new(loop));
    evhttp_set_timeout(http, TIMEOUT_SECONDS);
    evhttp_set_max_headers_size(http, LONGEST_HEAD);
    evhttp_set_max_body_size(http, LONGEST_HEAD);
    evhttp_set_allowed_methods(http, UINT16_MAX);
    evhttp_set_gencb(http, on_request, server);
    evhttp_set_bevcb(http, make_stream, server);
    memory_checked(evhttp_bind_listener(http, server->listener));
    evconnlistener_set_error_cb(server->listener, on_cannot_accept);
    return true;
}
