/* The daemon's connection to one supervisor. It publishes the run's output on the bus, and tells
 * its owner of the rest. It decides nothing. */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"
#include "protocol/frame.h"

typedef struct SupervisorConn SupervisorConn;

typedef struct SupervisorConnHooks {
    /* A supervisor whose record was not known has sent it. */
    void (*hello)(void *owner, const Record *record);
    /* A part of a large kept output, which begins at that offset. */
    void (*output_part)(void *owner, size_t start, const Buffer *bytes);
    /* With the kept output after those parts. The supervisor now waits for FRAME_SAVED. */
    void (*result)(void *owner, const Record *record, const Buffer *output, size_t start);
    void (*note)(void *owner, const char *note); /* of trouble that the result does not show */
    void (*run_scripts)(void *owner);            /* it now waits for FRAME_SCRIPTS_ENDED */
    /* The connection has ended; with `refusal`, there never was a supervisor. The owner calls
     * supervisor_conn_close, and may not free the connection yet. */
    void (*gone)(void *owner, const char *refusal);
    void (*sent)(void *owner); /* more of the outbox has left */
    bool (*waiter_is_busy)(void *owner);
    bool (*store_is_busy)(void *owner); /* so that it should get no more parts yet */
} SupervisorConnHooks;

/* It copies the record, which is NULL if not known, and borrows the hooks. */
SupervisorConn *supervisor_conn_new(Loop *loop, Bus *bus, const Record *record,
                                    const SupervisorConnHooks *hooks, void *owner);
void supervisor_conn_free(SupervisorConn *conn);

/* As the run began; NULL until that is known. */
const Record *supervisor_conn_record(const SupervisorConn *conn);

/* The supervisor's process id; or 0. */
pid_t supervisor_conn_pid(const SupervisorConn *conn);
/* The process group that the supervisor has started; or 0. */
pid_t supervisor_conn_group(const SupervisorConn *conn);

/* Frames wait here until there is a connection. */
Buffer *supervisor_conn_outbox(SupervisorConn *conn);
void supervisor_conn_send(SupervisorConn *conn, FrameType type, const char *text);
void supervisor_conn_send_bytes(SupervisorConn *conn, FrameType type, const void *bytes,
                                size_t length);

/* One answer serves all waiting clients, so that they cannot fill the supervisor's memory. */
void supervisor_conn_ask_for_snapshot(SupervisorConn *conn);

/* For a run that a client waits for: it gets all the output, and sets its pace. */
void supervisor_conn_send_all_output(SupervisorConn *conn);

/* Takes the descriptor, and sends the outbox. */
void supervisor_conn_open(SupervisorConn *conn, int fd);

/* Blocks until the record is known, the supervisor is gone or the deadline has come. */
void supervisor_conn_await_record(SupervisorConn *conn, Elapsed deadline);

/* Whether the supervisor has sent everything, and would take another request. */
bool supervisor_conn_is_free(const SupervisorConn *conn);
/* Then gives the descriptor up, for that request's connection. */
int supervisor_conn_take_fd(SupervisorConn *conn);

/* Ends the connection, and takes in what the supervisor left in that file. */
void supervisor_conn_close(SupervisorConn *conn, const char *result_path);

/* Publishes what is left of the run's output. Any further output is from its hooks. */
void supervisor_conn_end_output(SupervisorConn *conn);
