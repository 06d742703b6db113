/* One connection to the control socket. It is served in slices, so that no client holds up a
 * job. It knows no method: its owner is given each request. */
#pragma once

#include "daemon/control/caller.h"
#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "protocol/request.h"

typedef struct Peer Peer;

/* All that a method needs; see call.h. A peer only passes it on. */
struct Call;

/* An answer that is made a little at a time. Its state begins with this. */
typedef struct Task {
    /* Does a few microseconds' work; false when the answer is complete. */
    bool (*step)(const struct Call *call, struct Task *task);
    void (*destroy)(struct Task *task); /* what it holds, not itself; may be NULL */
    size_t memory;
} Task;

/* Makes a peer wait for notifications. Its state begins with this. */
typedef struct Follower {
    /* False ends the following. May be NULL, for one that waits for peer_unfollow. */
    bool (*on_notification)(const struct Call *call, struct Follower *follower,
                            const Notification *notification);
    /* Whether that run should wait while this client has much to read. May be NULL. */
    bool (*waits_for)(const struct Call *call, const struct Follower *follower,
                      const Record *record);
    void (*destroy)(struct Follower *follower); /* as a task's */
    bool streams; /* the connection carries only events from now on, and ends with them */
} Follower;

typedef struct PeerHooks {
    void (*serve)(void *owner, const char *line, size_t length);
    void (*served)(void *owner);
    void (*output_grew)(void *owner); /* by an event that it has still to send */
    void (*done)(void *owner);        /* the owner now frees it */
} PeerHooks;

/* Takes the descriptor. It serves nothing before peer_begin. */
Peer *peer_new(Loop *loop, int fd, const PeerHooks *hooks, void *owner);
void peer_begin(Peer *peer, const struct Call *call);
/* First writes what it can without waiting, and then `last_line`, if that is not NULL and no answer
 * is incomplete. */
void peer_free(Peer *peer, const char *last_line);

/* Closes it in its next slice, without waiting for its output to be read. */
void peer_drop(Peer *peer);
/* Of the answers and events that it has still to send; 0 for one that is dropped. */
size_t peer_memory(const Peer *peer);
/* Of the events alone. */
size_t peer_backlog(const Peer *peer);

/* The first two take the value. */
void peer_answer(Peer *peer, json_t *result);
void peer_send_event(Peer *peer, json_t *event);
PRINTF_LIKE(3, 4) void peer_refuse(Peer *peer, const char *code, const char *format, ...);

/* Copies the task's state, whose size is given, and calls its step until it is done. It ends with
 * peer_answer, or writes the whole line itself into peer_text. */
void peer_start_task(Peer *peer, const Task *task, size_t size);
Buffer *peer_text(Peer *peer);

/* Copies the follower's state, and returns the copy. No request is read meanwhile. A follower's
 * `on_notification` may call it, to be replaced. */
Follower *peer_follow(Peer *peer, const Follower *follower, size_t size);
/* Call it after peer_follow. If the following lasts that long, the request is refused as
 * unavailable, with that static text. */
void peer_limit_following(Peer *peer, Usec span, const char *message);
void peer_unfollow(Peer *peer);
bool peer_is_following(const Peer *peer);
void peer_notify(Peer *peer, const Notification *notification);
bool peer_waits_for(const Peer *peer, const Record *record);
