#include "helpers/web/server.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <string.h>

#include "base/address.h"
#include "base/text.h"
#include "helpers/web/html.h"
#include "helpers/web/routes.h"
#include "protocol/fields.h"

#define ACCEPT_RETRY (200 * USEC_PER_MSEC)

#define POLICY                                                                      \
    "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; " \
    "img-src data:; form-action 'self'; base-uri 'none'; worker-src 'none'"

enum { MOST_CONNECTIONS = 64, TIMEOUT_SECONDS = 30, LONGEST_HEAD = 16384 };

typedef struct WebServer {
    Site *site;
    Client *const *clients;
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
    WebServer *server;
    const View *view;
    Page page;
    Client *client; /* of the latest query; or NULL */
    struct evhttp_request *request;
    bool has_begun;
} Response;

/* The open page may be framed, as by a dashboard. */
static void add_headers(struct evhttp_request *request, const Site *site,
                        const char *content_type) {
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_add_header(headers, "Content-Type", content_type);
    evhttp_add_header(headers, "Connection", "close");
    evhttp_add_header(headers, "Cache-Control", "no-store");
    evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
    evhttp_add_header(headers, "Referrer-Policy", "same-origin");
    evhttp_add_header(headers, "Content-Security-Policy",
                      site->token != NULL ? POLICY "; frame-ancestors 'none'" : POLICY);
}

static void send_whole(struct evhttp_request *request, const Site *site, HttpStatus status,
                       const char *content_type, const Buffer *body) {
    add_headers(request, site, content_type);
    if (status == STATUS_SEE_OTHER) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "Location", body->data);
    } else if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD) {
        evbuffer_add(evhttp_request_get_output_buffer(request), body->data, body->length);
    }
    evhttp_send_reply(request, (int)status, NULL, NULL);
}

static void refuse(struct evhttp_request *request, const Site *site, Refusal refusal) {
    AUTO_BUFFER body = {0};
    buffer_printf(&body, "%s\n", refusal.text);
    if (refusal.allow != NULL) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "Allow", refusal.allow);
    }
    send_whole(request, site, refusal.status, "text/plain; charset=utf-8", &body);
}

static void response_free(Response *response) {
    list_remove(&response->in_server);
    if (response->client != NULL) {
        client_cancel(response->client, &response->query);
    }
    page_free(&response->page);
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

/* Sends the raw bytes of an answer, and asks for the next part once they have gone out. */
static void send_part(Response *response, const json_t *result, struct evbuffer *body) {
    struct evhttp_request *request = response->request;
    const Site *site = response->server->site;
    const uint64_t next_part = field_count(result, "next_part");
    if (result == NULL && response->has_begun) {
        evhttp_connection_free(evhttp_request_get_connection(request));
        return;
    }
    if (result == NULL) {
        refuse(response_finish(response), site,
               (Refusal){STATUS_UNAVAILABLE, "the daemon refused to answer", NULL});
        return;
    }
    if (!response->has_begun) {
        response->has_begun = true;
        add_headers(request, site, response->view->content_type);
        if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD) {
            evhttp_send_reply(response_finish(response), STATUS_OK, NULL, NULL);
            return;
        }
        evhttp_send_reply_start(request, STATUS_OK, NULL);
    }
    evhttp_send_reply_chunk_with_cb(request, body, next_part > 0 ? on_part_sent : NULL, response);
    if (next_part > 0) {
        json_object_set_new(response->query.params, "part", json_integer((json_int_t)next_part));
    } else {
        evhttp_send_reply_end(response_finish(response));
    }
}

static void complete(Response *response, HttpStatus status, const Buffer *body) {
    const Site *site = response->server->site;
    const char *content_type = response->view->content_type;
    send_whole(response_finish(response), site, status, content_type, body);
}

/* Asks the view's next question, or else sends the page. */
static void advance(Response *response) {
    const View *view = response->view;
    const Question question = view->ask != NULL ? view->ask(&response->page) : (Question){0};
    if (question.method == NULL) {
        AUTO_BUFFER body = {0};
        const HttpStatus status = view->write(&body, &response->page);
        complete(response, status, &body);
        return;
    }
    json_decref(response->query.params);
    response->query.method = question.method;
    response->query.params = question.params;
    response->client = response->server->clients[question.connection];
    client_ask(response->client, &response->query);
}

static void on_answered(Query *query, json_t *answer, struct evbuffer *raw) {
    Response *response = CONTAINER_OF(query, Response, query);
    if (response->view->write == NULL) {
        send_part(response, json_object_get(answer, "result"), raw);
    } else if (answer != NULL) {
        json_object_set(response->page.answers, query->method, answer);
        advance(response);
    } else {
        AUTO_BUFFER body = {0};
        const bool has_acted = response->view == &VIEW_ACT && page_job_row(&response->page) != NULL;
        html_failure(&body, &response->page, STATUS_UNAVAILABLE, "The daemon cannot be reached",
                     has_acted
                         ? "It may or may not have done what you asked. Check before you try again."
                         : "It has stopped, or does not answer. The console reconnects by itself.");
        complete(response, STATUS_UNAVAILABLE, &body);
    }
}

static void on_request(struct evhttp_request *request, void *context) {
    WebServer *server = context;
    Page page;
    Refusal refusal;
    const View *view = route_request(request, server->site, server->on_loopback, &page, &refusal);
    if (view == NULL) {
        page_free(&page);
        refuse(request, server->site, refusal);
        return;
    }
    Response *response = NEW(Response);
    *response = (Response){.query.answered = on_answered,
                           .server = server,
                           .view = view,
                           .page = page,
                           .request = request};
    list_append(&server->responses, &response->in_server);
    evhttp_connection_set_closecb(evhttp_request_get_connection(request), on_closed, response);
    advance(response);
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

bool web_server_start(struct event_base *loop, int listener, Site *site,
                      Client *const clients[WEB_CONNECTIONS], Error *error) {
    Address address;
    if (!local_address(listener, &address)) {
        return error_set(error, WEB_HELPER " is started by `polycrond --http` or `polycron web`");
    }
    WebServer *server = NEW(WebServer);
    *server = (WebServer){.site = site,
                          .clients = clients,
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
