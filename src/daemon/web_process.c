#include "daemon/web_process.h"

#include <string.h>

#include "base/address.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/helper.h"
#include "base/spawn.h"
#include "calendar/time/timespan.h"
#include "protocol/web.h"

/* The delay before a restart doubles, until the program has once run for the longest delay. */
#define SHORTEST_DELAY (100 * USEC_PER_MSEC)
#define LONGEST_DELAY (30 * USEC_PER_SEC)

enum { ERROR_TEXT_LIMIT = 400 };

struct WebProcess {
    Loop *loop;
    Bus *bus;
    Server *server;
    char *program;
    char *hosts_variable;
    int listener; /* stays open across restarts, so that clients wait and are not refused */
    Buffer address;
    pid_t pid;   /* 0 while none runs */
    int errors;  /* its standard error, whose end tells us that it has ended */
    Buffer text; /* the start of what it wrote there */
    struct event *errors_readable;
    struct event *restart;
    Elapsed started;
    Usec delay;
};

static void end_process(WebProcess *web) {
    spawn_end(web->pid);
    web->pid = 0;
    event_dispose(web->errors_readable);
    web->errors_readable = NULL;
    fd_close(&web->errors);
    buffer_free(&web->text);
}

static void restart_later(WebProcess *web, const char *cause) {
    const bool ran_long = clock_elapsed().since_boot - web->started.since_boot >= LONGEST_DELAY;
    web->delay = ran_long || web->delay == 0 ? SHORTEST_DELAY : MIN(2 * web->delay, LONGEST_DELAY);
    AUTO_BUFFER delay = {0};
    timespan_format_roughly(&delay, web->delay);
    bus_printf(web->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_ERROR), "%s; starting it again in %s",
               cause, delay.data);
    end_process(web);
    event_arm(web->restart, web->delay);
}

static void on_errors_readable(int fd, UNUSED short what, void *context) {
    WebProcess *web = context;
    char bytes[4 * KIB];
    const ssize_t got = TEMP_FAILURE_RETRY(read(fd, bytes, sizeof bytes));
    if (got > 0) {
        buffer_append(&web->text, bytes, MIN((size_t)got, ERROR_TEXT_LIMIT - web->text.length));
        return;
    }
    if (web->text.length > 0 && web->text.data[web->text.length - 1] == '\n') {
        buffer_set_length(&web->text, web->text.length - 1);
    }
    Error cause;
    error_set(&cause, WEB_HELPER " ended%s%s", web->text.length > 0 ? ": " : "",
              buffer_text(&web->text));
    restart_later(web, cause.message);
}

/* Returns the program's end of a new connection to the server, or -1. */
static int connect_to_server(Server *server) {
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, pair) < 0) {
        return -1;
    }
    server_add_web_client(server, pair[0]);
    return pair[1];
}

static bool start_process(WebProcess *web, Error *error) {
    int connections[WEB_CONNECTIONS];
    size_t count = 0;
    while (count < WEB_CONNECTIONS && (connections[count] = connect_to_server(web->server)) >= 0) {
        count++;
    }
    const char *const environment[] = {web->hosts_variable, NULL};
    const pid_t pid = count == WEB_CONNECTIONS ? web_spawn(web->program, environment, web->listener,
                                                           connections, &web->errors)
                                               : -1;
    while (count > 0) {
        fd_close(&connections[--count]);
    }
    if (pid < 0) {
        return error_errno(error, "cannot start " WEB_HELPER);
    }
    web->pid = pid;
    web->errors_readable =
        loop_event(web->loop, web->errors, EV_READ | EV_PERSIST, on_errors_readable, web);
    event_add(web->errors_readable, NULL);
    return true;
}

void web_process_start(WebProcess *web, Server *server) {
    web->server = server;
    web->started = clock_elapsed();
    Error error;
    if (!start_process(web, &error)) {
        restart_later(web, error.message);
    }
}

static void on_restart(UNUSED int fd, UNUSED short what, void *context) {
    WebProcess *web = context;
    web_process_start(web, web->server);
}

WebProcess *web_process_new(Loop *loop, Bus *bus, const Config *config, Error *error) {
    Address bound;
    AUTO_CLOSE int listener = address_listen(config->http, &bound, error);
    if (listener < 0) {
        return NULL;
    }
    char *program = helper_pin(WEB_HELPER, error);
    if (program == NULL) {
        return NULL;
    }
    WebProcess *web = NEW(WebProcess);
    *web = (WebProcess){.loop = loop,
                        .bus = bus,
                        .program = program,
                        .hosts_variable =
                            text_format(WEB_HOSTS_VARIABLE "=%s",
                                        config->http_hosts != NULL ? config->http_hosts : ""),
                        .listener = fd_take(&listener),
                        .errors = -1,
                        .restart = loop_timer(loop, on_restart, web)};
    address_format(&web->address, &bound);
    return web;
}

void web_process_free(WebProcess *web) {
    if (web == NULL) {
        return;
    }
    end_process(web);
    event_free(web->restart);
    fd_close(&web->listener);
    buffer_free(&web->address);
    free(web->program);
    free(web->hosts_variable);
    free(web);
}

const char *web_process_address(const WebProcess *web) {
    return web->address.data;
}
