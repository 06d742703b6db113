/* Any bytes as an HTTP request to polycron-web, over loopback. The first byte says whether it is
 * the console (C) or the open page. After the request comes a NUL, and then the daemon's answers,
 * one on each line. This file takes the place of client.c, and so of the daemon. */
#include <assert.h>
#include <event2/http.h>
#include <netinet/in.h>
#include <signal.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "helpers/web/server.h"

#define TOKEN "token-of-the-console"
/* The seeds have it in every text that a user can write. No page has such a tag of its own. */
#define INJECTED_TAG "<injected"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

typedef struct Server {
    Site site;
    struct sockaddr_in address;
} Server;

static struct event_base *loop;
static List queries;

void client_ask(UNUSED Client *client, Query *query) {
    list_append(&queries, &query->in_queue);
}

void client_cancel(UNUSED Client *client, Query *query) {
    list_remove(&query->in_queue);
}

static void start(Server *server) {
    static Client *const NO_CLIENTS[WEB_CONNECTIONS];
    struct sockaddr *address = (struct sockaddr *)&server->address;
    socklen_t size = sizeof server->address;
    server->address.sin_family = AF_INET;
    server->address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    const int listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (bind(listener, address, size) < 0 || getsockname(listener, address, &size) < 0 ||
        listen(listener, SOMAXCONN) < 0 ||
        !web_server_start(loop, listener, &server->site, NO_CLIENTS, &(Error){0})) {
        abort();
    }
}

/* It is closed with a reset, so that its port is free again at once. */
static int connect_to(const Server *server) {
    const struct linger reset = {.l_onoff = 1};
    const int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset) < 0 ||
        connect(fd, (const struct sockaddr *)&server->address, sizeof server->address) < 0) {
        abort();
    }
    return fd;
}

static void answer(Query *query, const char *line) {
    AUTO_JSON *parsed = json_loads(line, JSON_ALLOW_NUL, NULL);
    AUTO_JSON *refusal = json_pack("{s{}}", "error");
    struct evbuffer *raw = memory_checked(evbuffer_new());
    list_remove(&query->in_queue);
    query->answered(query, line[0] == '\0' ? NULL : parsed != NULL ? parsed : refusal, raw);
    evbuffer_free(raw);
}

/* Returns false if the server has asked the daemon nothing. */
static bool serve(bool is_console, char *answers) {
    static const char *const OPEN_METHODS[] = {"overview", "hosts", "metrics", NULL};
    bool has_asked = false;
    event_base_loop(loop, EVLOOP_NONBLOCK);
    for (Query *query; (query = LIST_FIRST(Query, &queries, in_queue)) != NULL; has_asked = true) {
        assert(is_console || text_is_among(query->method, OPEN_METHODS));
        answer(query, answers != NULL ? strsep(&answers, "\n") : "");
        event_base_loop(loop, EVLOOP_NONBLOCK);
    }
    return has_asked;
}

static void check_response(int fd) {
    AUTO_BUFFER response = {0};
    char bytes[4 * KIB];
    for (ssize_t got; (got = recv(fd, bytes, sizeof bytes, MSG_DONTWAIT)) > 0;) {
        buffer_append(&response, bytes, (size_t)got);
    }
    assert(strstr(buffer_text(&response), INJECTED_TAG) == NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static Server open_page = {.site = {.proof = "", .allowed_hosts = "example.org, b"}};
    static Server console = {.site = {.token = TOKEN, .proof = "proof", .allowed_hosts = ""}};
    if (loop == NULL) {
        signal(SIGPIPE, SIG_IGN);
        loop = memory_checked(event_base_new());
        start(&open_page);
        start(&console);
    }
    if (size == 0) {
        return 0;
    }
    const bool is_console = data[0] == 'C';
    Server *server = is_console ? &console : &open_page;
    AUTO_BUFFER input = {0};
    buffer_append(&input, data + 1, size - 1);
    const char *request = buffer_text(&input);
    const size_t length = strlen(request);

    int fd = connect_to(server);
    send(fd, request, length, MSG_DONTWAIT);
    const bool has_asked =
        serve(is_console, length < input.length ? input.data + length + 1 : NULL);
    size_t decoded_length;
    AUTO_FREE char *decoded = memory_checked(evhttp_uridecode(request, false, &decoded_length));
    assert(!is_console || !has_asked ||
           memmem(decoded, decoded_length, TOKEN, strlen(TOKEN)) != NULL);
    check_response(fd);
    fd_close(&fd);
    serve(is_console, NULL);
    json_decref(server->site.hosts);
    server->site.hosts = NULL;
    return 0;
}
