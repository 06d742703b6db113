#include "daemon/control/server.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/sandbox.h"
#include "daemon/control/methods.h"
#include "daemon/control/work_items.h"
#include "daemon/loop/worker.h"

#define MEMORY_PER_KIND (32 * MIB)
#define BUSY_OUTPUT MIB
#define ACCEPT_RETRY (200 * USEC_PER_MSEC)

enum { MOST_PER_OTHER_USER = 16, MOST_LOOKUPS = 256, MOST_GROUPS = 256, STOP_TIMEOUT_MSEC = 100 };

typedef struct Lookup Lookup;

typedef struct Client {
    ListLink in_server;
    Server *server;
    Call call;
    Buffer upload;
    Lookup *lookup; /* of its user's and groups' names; NULL once it is done */
} Client;

struct Lookup {
    WorkItem item;
    Server *server;
    Client *client; /* NULL once it has gone; not for the worker */
    Caller caller;
    gid_t groups[MOST_GROUPS + 1];
    size_t group_count;
    ListLink in_server;
};

struct Server {
    ServerParts parts;
    struct event *acceptable;
    struct event *accept_retry;
    Worker *lookup_worker;
    WorkItems *items;
    List lookups;
    List clients; /* the one that has been quiet longest is first */
    bool accept_failure_logged;
    bool loss_logged; /* of the socket's file */
};

static void client_free(Client *client, const char *last_line) {
    list_remove(&client->in_server);
    if (client->lookup != NULL) {
        client->lookup->client = NULL;
    }
    peer_free(client->call.peer, last_line);
    request_free(&client->call.request);
    buffer_free(&client->upload);
    caller_free(&client->call.caller);
    free(client);
}

/* If there are `most` clients already, closes the one that has been quiet longest. Trusted and
 * other clients are counted apart, or else only that uid's. A follower is expected to be quiet, so
 * it is closed last. */
static void make_room(Server *server, uid_t uid, bool only_that_uid, size_t most) {
    const bool trusted = uid_is_trusted(uid);
    size_t count = 0;
    Client *quietest = NULL;
    LIST_FOR_EACH (Client, client, &server->clients, in_server) {
        const Call *call = &client->call;
        if (call->caller.is_web ||
            (only_that_uid ? call->caller.uid != uid : call->caller.trusted != trusted)) {
            continue;
        }
        count++;
        if (quietest == NULL ||
            (peer_is_following(quietest->call.peer) && !peer_is_following(call->peer))) {
            quietest = client;
        }
    }
    if (quietest != NULL && count >= most) {
        client_free(
            quietest,
            "{\"error\":{\"code\":\"unavailable\",\"message\":\"too many clients; this one was idle longest\"}}\n");
    }
}

static size_t memory_of_other(const Client *client, const Client *kept) {
    const bool counts = client != kept && !client->call.caller.is_web &&
                        client->call.caller.trusted == kept->call.caller.trusted;
    return counts ? peer_memory(client->call.peer) : 0;
}

/* Closes other clients while too much output waits. Trusted and other clients are counted apart. */
static void limit_memory(void *owner) {
    const Client *kept = owner;
    size_t total = 0;
    LIST_FOR_EACH (const Client, client, &kept->server->clients, in_server) {
        total += memory_of_other(client, kept);
    }
    LIST_FOR_EACH (const Client, client, &kept->server->clients, in_server) {
        if (total <= MEMORY_PER_KIND) {
            return;
        }
        if (memory_of_other(client, kept) > 0) {
            total -= memory_of_other(client, kept);
            peer_drop(client->call.peer);
        }
    }
}

static void on_request(void *client, const char *line, size_t length) {
    method_serve(&((Client *)client)->call, line, length);
}

static void on_served(void *owner) {
    Client *client = owner;
    list_append(&client->server->clients, &client->in_server);
    limit_memory(client);
    tick_wake(client->call.controls->tick); /* even reading opens a transaction */
}

static void on_done(void *client) {
    client_free(client, NULL);
}

static void look_up(WorkItem *item) {
    Lookup *lookup = (Lookup *)item;
    const Caller found = caller_look_up(lookup->caller.uid, lookup->groups, lookup->group_count);
    lookup->caller.user = found.user;
    lookup->caller.aliases = found.aliases;
}

static void looked_up(WorkItem *item, UNUSED bool abandoned) {
    Lookup *lookup = (Lookup *)item;
    Client *client = lookup->client;
    list_remove(&lookup->in_server);
    if (client != NULL) {
        client->lookup = NULL;
        client->call.caller = lookup->caller;
        peer_begin(client->call.peer, &client->call);
    } else {
        caller_free(&lookup->caller);
    }
    free(lookup);
}

/* Lookups outlast their clients, so one user could otherwise fill the queue. */
static bool has_room_for_lookup(const Server *server, uid_t uid) {
    size_t theirs = 0;
    LIST_FOR_EACH (const Lookup, lookup, &server->lookups, in_server) {
        theirs += lookup->caller.uid == uid;
    }
    return server->lookup_worker != NULL && theirs < MOST_LOOKUPS &&
           worker_backlog(server->lookup_worker) < (size_t)4 * MOST_LOOKUPS;
}

static void start_lookup(Client *client, int fd, gid_t gid) {
    Lookup *lookup = client->lookup = NEW(Lookup);
    *lookup = (Lookup){.item = {.work = look_up, .done = looked_up},
                       .server = client->server,
                       .client = client,
                       .caller = client->call.caller,
                       .groups = {gid},
                       .group_count = 1};
#ifdef SO_PEERGROUPS
    socklen_t size = MOST_GROUPS * sizeof(gid_t);
    if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, lookup->groups + 1, &size) == 0) {
        lookup->group_count += size / sizeof(gid_t);
    }
#else
    (void)fd;
#endif
    list_append(&client->server->lookups, &lookup->in_server);
    worker_send(client->server->lookup_worker, &lookup->item);
}

/* Some sandboxes report the daemon itself as the peer. That is never true, so it is refused unless
 * only the daemon's user can connect. */
static bool identify(const Server *server, int fd, struct ucred *who) {
    socklen_t size = sizeof *who;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, who, &size) == 0 &&
           (who->pid != getpid() || socket_file_is_private(server->parts.socket));
}

static Client *add_client(Server *server, int fd, Caller caller) {
    static const PeerHooks HOOKS = {on_request, on_served, limit_memory, on_done};
    Client *client = NEW(Client);
    *client = (Client){.server = server,
                       .call = {.peer = peer_new(server->parts.loop, fd, &HOOKS, client),
                                .caller = caller,
                                .view = server->parts.view,
                                .controls = server->parts.controls,
                                .items = server->items,
                                .upload = &client->upload}};
    list_append(&server->clients, &client->in_server);
    return client;
}

void server_add_web_client(Server *server, int fd) {
    Client *client = add_client(server, fd, (Caller){.uid = NOBODY, .is_web = true});
    peer_begin(client->call.peer, &client->call);
}

static void accept_client(Server *server, int fd) {
    struct ucred who;
    if (!identify(server, fd, &who) ||
        (!uid_is_trusted(who.uid) && !has_room_for_lookup(server, who.uid))) {
        close(fd);
        return;
    }
    const bool trusted = uid_is_trusted(who.uid);
    if (!trusted) {
        make_room(server, who.uid, true, MOST_PER_OTHER_USER);
    }
    make_room(server, who.uid, false,
              trusted ? server->parts.most_trusted : server->parts.most_others);
    Client *client = add_client(server, fd,
                                (Caller){.uid = who.uid,
                                         .login_uid = caller_login_uid(who.pid, who.uid),
                                         .trusted = trusted});
    if (trusted) {
        peer_begin(client->call.peer, &client->call);
    } else {
        start_lookup(client, fd, who.gid);
    }
}

/* One at a time, so that a flood of connections cannot hold the loop. */
static void on_acceptable(int listener, UNUSED short what, void *context) {
    Server *server = context;
    const int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (fd >= 0) {
        server->accept_failure_logged = false;
        accept_client(server, fd);
    } else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
        if (!server->accept_failure_logged) {
            bus_printf(server->parts.controls->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_ERROR),
                       "cannot accept a client: %s", strerror(errno));
        }
        server->accept_failure_logged = true;
        event_del(server->acceptable);
        event_arm(server->accept_retry, ACCEPT_RETRY);
    }
}

static void on_accept_retry(UNUSED int fd, UNUSED short what, void *context) {
    event_add(((Server *)context)->acceptable, NULL);
}

static void on_notification(void *context, const Notification *notification) {
    const Server *server = context;
    LIST_FOR_EACH (const Client, client, &server->clients, in_server) {
        peer_notify(client->call.peer, notification);
    }
}

static void watch_socket(Server *server) {
    server->acceptable =
        loop_event(server->parts.loop, socket_file_descriptor(server->parts.socket),
                   EV_READ | EV_PERSIST, on_acceptable, server);
    event_add(server->acceptable, NULL);
}

bool server_check_socket(Server *server) {
    SocketFile *socket = server->parts.socket;
    if (socket == NULL || socket_file_is_in_place(socket)) {
        return true;
    }
    event_free(server->acceptable);
    Error error;
    const bool listens = socket_file_listen(socket, &error);
    watch_socket(server);
    if (listens || !server->loss_logged) {
        bus_printf(
            server->parts.controls->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_ERROR),
            "the socket %s was removed, and %s%s", socket_file_path(socket),
            listens ? "has been recreated" : "cannot be recreated: ", listens ? "" : error.message);
    }
    server->loss_logged = !listens;
    return listens;
}

static void start_listening(Server *server) {
    const ServerParts *parts = &server->parts;
    server->accept_retry = loop_timer(parts->loop, on_accept_retry, server);
    watch_socket(server);
    server->lookup_worker = worker_new(parts->loop, "names");
    if (server->lookup_worker == NULL || socket_file_is_private(parts->socket)) {
        bus_printf(parts->controls->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING),
                   "only root and the daemon's user can use the socket: %s",
                   server->lookup_worker == NULL
                       ? strerror(errno)
                       : "this system cannot identify a socket's clients");
    }
}

Server *server_new(const ServerParts *parts) {
    Server *server = NEW(Server);
    *server = (Server){.parts = *parts, .items = work_items_new(parts->loop)};
    if (parts->socket != NULL) {
        start_listening(server);
    }
    bus_subscribe(parts->controls->bus, on_notification, server);
    return server;
}

void server_free(Server *server) {
    if (server == NULL) {
        return;
    }
    bus_unsubscribe(server->parts.controls->bus, server);
    LIST_FOR_EACH (Client, client, &server->clients, in_server) {
        client_free(client, NULL);
    }
    worker_free(server->lookup_worker, STOP_TIMEOUT_MSEC);
    work_items_free(server->items);
    event_dispose(server->acceptable);
    event_dispose(server->accept_retry);
    free(server);
}

Waiter server_waiter_for(const Server *server, const Record *record) {
    if (server == NULL) {
        return WAITER_NONE;
    }
    LIST_FOR_EACH (const Client, client, &server->clients, in_server) {
        if (peer_waits_for(client->call.peer, record)) {
            return peer_memory(client->call.peer) > BUSY_OUTPUT ? WAITER_BUSY : WAITER_READY;
        }
    }
    return WAITER_NONE;
}
