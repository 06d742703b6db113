/* The daemon's connection to one supervisor. It tells the run's output as news, and its owner of
 * the rest. It decides nothing. */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "protocol/frame.h"

typedef struct Tracker Tracker;

typedef struct TrackerHooks {
    /* A supervisor whose record was not known has given it. */
    void (*introduced)(void *owner, const Record *record);
    /* It now waits for FRAME_SAVED. `record` is NULL if the result makes no sense. */
    void (*reported)(void *owner, const Record *record, const Buffer *output);
    void (*noted)(void *owner, const char *note); /* of trouble that no result tells of */
    /* The connection has ended. The owner calls tracker_close, and may not free the tracker yet. */
    void (*gone)(void *owner);
    void (*sent)(void *owner); /* more of what had to wait */
    bool (*waiter_is_busy)(void *owner);
} TrackerHooks;

/* It copies the record, which is NULL if not known, and borrows the hooks. */
Tracker *tracker_new(Loop *loop, Newsroom *news, const Record *record, const TrackerHooks *hooks,
                     void *owner);
void tracker_free(Tracker *tracker);

/* As the run began; NULL until that is known. */
const Record *tracker_record(const Tracker *tracker);

/* The process group that the supervisor has started; or 0. */
pid_t tracker_group(const Tracker *tracker);

/* Frames wait here until there is a connection. */
Buffer *tracker_outbox(Tracker *tracker);
void tracker_send(Tracker *tracker, FrameType type, const char *text);

/* Takes the descriptor. A client that waits for the run gets all its output, and sets its pace. */
void tracker_open(Tracker *tracker, int fd, bool waited_for);

/* Blocks until the record is known, the supervisor is gone or the deadline has come. */
void tracker_await_record(Tracker *tracker, Elapsed deadline);

/* Whether the supervisor has said all, and would take another run on the same connection. */
bool tracker_may_go_on(const Tracker *tracker);
/* Then, for that run's tracker. */
int tracker_give_up_connection(Tracker *tracker);

/* Ends the connection, and takes in what the supervisor left in that file. */
void tracker_close(Tracker *tracker, const char *result_path);

/* Tells what is left of the run's output. What follows is its hooks'. */
void tracker_end_output(Tracker *tracker);
