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
#define BUSY MIB
#define SHORTAGE_PAUSE (200 * USEC_PER_MSEC)

enum { MOST_PER_OTHER_USER = 16, MOST_LOOKUPS = 256, MOST_GROUPS = 256, PATIENCE_MSEC = 100 };

typedef struct Lookup Lookup;

typedef struct Guest {
    ListLink in_server;
    Server *server;
    Call call;
    Buffer upload;
    Lookup *lookup; /* of its names, while that goes on */
} Guest;

struct Lookup {
    WorkItem item;
    Server *server;
    Guest *guest; /* NULL once it has gone; not for the worker */
    Caller caller;
    gid_t groups[MOST_GROUPS + 1];
    size_t group_count;
    ListLink in_server;
};

struct Server {
    ServerParts parts;
    struct event *acceptable;
    struct event *pause;
    Worker *names;
    WorkItems *items;
    List lookups;
    List guests; /* the one that has been quiet longest is first */
    bool told_of_shortage;
};

static void dismiss(Guest *guest, const char *farewell) {
    list_remove(&guest->in_server);
    if (guest->lookup != NULL) {
        guest->lookup->guest = NULL;
    }
    peer_free(guest->call.peer, farewell);
    request_free(&guest->call.request);
    buffer_free(&guest->upload);
    caller_free(&guest->call.caller);
    free(guest);
}

/* Among the clients of the uid's kind, or only of that uid. A follower is quiet by nature, so it
 * goes last. */
static void make_room(Server *server, uid_t uid, bool only_that_uid, size_t most) {
    const bool trusted = uid_is_trusted(uid);
    size_t count = 0;
    Guest *quietest = NULL;
    LIST_FOR_EACH (Guest, guest, &server->guests, in_server) {
        const Call *call = &guest->call;
        if (call->caller.is_web ||
            (only_that_uid ? call->caller.uid != uid : call->caller.trusted != trusted)) {
            continue;
        }
        count++;
        if (quietest == NULL ||
            (peer_is_following(quietest->call.peer) && !peer_is_following(call->peer))) {
            quietest = guest;
        }
    }
    if (quietest != NULL && count >= most) {
        dismiss(quietest, "{\"error\":{\"code\":\"unavailable\",\"message\":"
                          "\"too many clients; this one was quiet longest\"}}\n");
    }
}

static size_t memory_beside(const Guest *guest, const Guest *spared) {
    const bool counts = guest != spared && !guest->call.caller.is_web &&
                        guest->call.caller.trusted == spared->call.caller.trusted;
    return counts ? peer_memory(guest->call.peer) : 0;
}

/* Closes others of that client's kind while that kind holds too much memory. */
static void limit_memory(void *owner) {
    const Guest *spared = owner;
    size_t total = 0;
    LIST_FOR_EACH (const Guest, guest, &spared->server->guests, in_server) {
        total += memory_beside(guest, spared);
    }
    LIST_FOR_EACH (const Guest, guest, &spared->server->guests, in_server) {
        if (total <= MEMORY_PER_KIND) {
            return;
        }
        if (memory_beside(guest, spared) > 0) {
            total -= memory_beside(guest, spared);
            peer_doom(guest->call.peer);
        }
    }
}

static void on_request(void *guest, const char *line, size_t length) {
    method_serve(&((Guest *)guest)->call, line, length);
}

static void on_took_turn(void *owner) {
    Guest *guest = owner;
    list_append(&guest->server->guests, &guest->in_server);
    limit_memory(guest);
    tick_wake(guest->call.controls->tick); /* even reading opens a transaction */
}

static void on_done(void *guest) {
    dismiss(guest, NULL);
}

static void look_up(WorkItem *item) {
    Lookup *lookup = (Lookup *)item;
    const Caller found = caller_look_up(lookup->caller.uid, lookup->groups, lookup->group_count);
    lookup->caller.user = found.user;
    lookup->caller.aliases = found.aliases;
}

static void looked_up(WorkItem *item, UNUSED bool abandoned) {
    Lookup *lookup = (Lookup *)item;
    Guest *guest = lookup->guest;
    list_remove(&lookup->in_server);
    if (guest != NULL) {
        guest->lookup = NULL;
        guest->call.caller = lookup->caller;
        peer_begin(guest->call.peer, &guest->call);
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
    return server->names != NULL && theirs < MOST_LOOKUPS &&
           worker_backlog(server->names) < (size_t)4 * MOST_LOOKUPS;
}

static void start_lookup(Guest *guest, int fd, gid_t gid) {
    Lookup *lookup = guest->lookup = NEW(Lookup);
    *lookup = (Lookup){.item = {.work = look_up, .done = looked_up},
                       .server = guest->server,
                       .guest = guest,
                       .caller = guest->call.caller,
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
    list_append(&guest->server->lookups, &lookup->in_server);
    worker_send(guest->server->names, &lookup->item);
}

/* The daemon never calls itself, so where the kernel says so it is wrong. */
static bool identify(const Server *server, int fd, struct ucred *who) {
    socklen_t size = sizeof *who;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, who, &size) == 0 &&
           (who->pid != getpid() || socket_file_is_private(server->parts.socket));
}

static Guest *add_guest(Server *server, int fd, Caller caller) {
    static const PeerHooks HOOKS = {on_request, on_took_turn, limit_memory, on_done};
    Guest *guest = NEW(Guest);
    *guest = (Guest){.server = server,
                     .call = {.peer = peer_new(server->parts.loop, fd, &HOOKS, guest),
                              .caller = caller,
                              .overview = server->parts.overview,
                              .controls = server->parts.controls,
                              .items = server->items,
                              .upload = &guest->upload}};
    list_append(&server->guests, &guest->in_server);
    return guest;
}

void server_add_web_client(Server *server, int fd) {
    Guest *guest = add_guest(server, fd, (Caller){.uid = NOBODY, .is_web = true});
    peer_begin(guest->call.peer, &guest->call);
}

static void admit(Server *server, int fd) {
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
    Guest *guest = add_guest(server, fd, (Caller){.uid = who.uid, .trusted = trusted});
    if (trusted) {
        peer_begin(guest->call.peer, &guest->call);
    } else {
        start_lookup(guest, fd, who.gid);
    }
}

/* One at a time, so that a flood of connections takes its turn with everything else. */
static void on_acceptable(int listener, UNUSED short what, void *context) {
    Server *server = context;
    const int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (fd >= 0) {
        server->told_of_shortage = false;
        admit(server, fd);
    } else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
        if (!server->told_of_shortage) {
            bus_printf(server->parts.controls->notification,
                       NOTICE(NOTIFICATION_DAEMON, LEVEL_ERROR), "cannot accept a client: %s",
                       strerror(errno));
        }
        server->told_of_shortage = true;
        event_del(server->acceptable);
        event_arm(server->pause, SHORTAGE_PAUSE);
    }
}

static void on_pause_over(UNUSED int fd, UNUSED short what, void *context) {
    event_add(((Server *)context)->acceptable, NULL);
}

static void hear(void *context, const Notification *notification) {
    const Server *server = context;
    LIST_FOR_EACH (const Guest, guest, &server->guests, in_server) {
        peer_hear(guest->call.peer, notification);
    }
}

static void start_listening(Server *server) {
    const ServerParts *parts = &server->parts;
    server->acceptable = loop_event(parts->loop, socket_file_descriptor(parts->socket),
                                    EV_READ | EV_PERSIST, on_acceptable, server);
    server->pause = loop_timer(parts->loop, on_pause_over, server);
    event_add(server->acceptable, NULL);
    server->names = worker_new(parts->loop, "names");
    if (server->names == NULL || socket_file_is_private(parts->socket)) {
        bus_printf(parts->controls->notification, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING),
                   "only root and the daemon's user can use the socket: %s",
                   server->names == NULL ? strerror(errno)
                                         : "this system does not say who a client is");
    }
}

Server *server_new(const ServerParts *parts) {
    Server *server = NEW(Server);
    *server = (Server){.parts = *parts, .items = work_items_new(parts->loop)};
    if (parts->socket != NULL) {
        start_listening(server);
    }
    bus_subscribe(parts->controls->notification, hear, server);
    return server;
}

void server_free(Server *server) {
    if (server == NULL) {
        return;
    }
    bus_unsubscribe(server->parts.controls->notification, server);
    LIST_FOR_EACH (Guest, guest, &server->guests, in_server) {
        dismiss(guest, NULL);
    }
    worker_free(server->names, PATIENCE_MSEC);
    work_items_free(server->items);
    event_dispose(server->acceptable);
    event_dispose(server->pause);
    free(server);
}

Waiter server_waiter_for(const Server *server, const Record *record) {
    if (server == NULL) {
        return WAITER_NONE;
    }
    LIST_FOR_EACH (const Guest, guest, &server->guests, in_server) {
        if (peer_waits_for(guest->call.peer, record)) {
            return peer_memory(guest->call.peer) > BUSY ? WAITER_BUSY : WAITER_READY;
        }
    }
    return WAITER_NONE;
}
