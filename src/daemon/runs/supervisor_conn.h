/* The daemon's connection to one supervisor. It tells the run's output as news, and its owner of
 * the rest. It decides nothing. */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "protocol/frame.h"

typedef struct SupervisorConn SupervisorConn;

typedef struct SupervisorConnHooks {
    /* A supervisor whose record was not known has given it. */
    void (*introduced)(void *owner, const Record *record);
    /* It now waits for FRAME_SAVED. `record` is NULL if the result makes no sense. */
    void (*reported)(void *owner, const Record *record, const Buffer *output);
    void (*noted)(void *owner, const char *note); /* of trouble that no result tells of */
    /* The connection has ended. The owner calls supervisor_conn_close, and may not free the tracker
     * yet. */
    void (*gone)(void *owner);
    void (*sent)(void *owner); /* more of what had to wait */
    bool (*waiter_is_busy)(void *owner);
} SupervisorConnHooks;

/* It copies the record, which is NULL if not known, and borrows the hooks. */
SupervisorConn *supervisor_conn_new(Loop *loop, Bus *notification, const Record *record,
                                    const SupervisorConnHooks *hooks, void *owner);
void supervisor_conn_free(SupervisorConn *conn);

/* As the run began; NULL until that is known. */
const Record *supervisor_conn_record(const SupervisorConn *conn);

/* The process group that the supervisor has started; or 0. */
pid_t supervisor_conn_group(const SupervisorConn *conn);

/* Frames wait here until there is a connection. */
Buffer *supervisor_conn_outbox(SupervisorConn *conn);
void supervisor_conn_send(SupervisorConn *conn, FrameType type, const char *text);

/* Takes the descriptor. A client that waits for the run gets all its output, and sets its pace. */
void supervisor_conn_open(SupervisorConn *conn, int fd, bool waited_for);

/* Blocks until the record is known, the supervisor is gone or the deadline has come. */
void supervisor_conn_await_record(SupervisorConn *conn, Elapsed deadline);

/* Whether the supervisor has said all, and would take another run on the same connection. */
bool supervisor_conn_may_go_on(const SupervisorConn *conn);
/* Then, for that run's tracker. */
int supervisor_conn_give_up_connection(SupervisorConn *conn);

/* Ends the connection, and takes in what the supervisor left in that file. */
void supervisor_conn_close(SupervisorConn *conn, const char *result_path);

/* Tells what is left of the run's output. What follows is its hooks'. */
void supervisor_conn_end_output(SupervisorConn *conn);
