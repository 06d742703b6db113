/* A supervisor's connection to whichever daemon there is. A daemon may die and another connect at
 * any time; a result that none takes goes to a file, as the frames that it would have got. */
#pragma once

#include <poll.h>

#include "protocol/capture.h"
#include "protocol/spec.h"

enum { DAEMON_CONN_POLL_COUNT = 2 };

typedef struct DaemonConn {
    int listener; /* -1 if no later daemon can connect */
    Channel channel;
    Buffer spec_frame; /* which the spec borrows from */
    RunSpec spec;      /* its record is kept up to date by the supervisor */
    Elapsed recorded;  /* by then; USEC_INFINITY until the daemon has said */
    Capture capture;
    Capture for_mail; /* cron mails all the output; empty for other jobs */
    TokenBucket bucket;
    char *stop_reason; /* once the run has been told to stop */
    Buffer verdict;    /* the frames of the result, once there is one */
    bool taken;        /* by a daemon */
    bool filed;
    bool is_free;  /* it has offered to take another run */
    bool has_next; /* and one is on its way */
} DaemonConn;

/* Takes a listening socket with the daemon waiting on it, or a connected one, and reads the spec.
 */
bool daemon_conn_open(DaemonConn *conn, int socket);
/* The same for the run that it `has_next`, on the sockets that it has. */
bool daemon_conn_go_on(DaemonConn *conn);
void daemon_conn_free(DaemonConn *conn);

void daemon_conn_prepare_poll(const DaemonConn *conn,
                              struct pollfd watched[DAEMON_CONN_POLL_COUNT]);
void daemon_conn_serve(DaemonConn *conn, const struct pollfd watched[DAEMON_CONN_POLL_COUNT]);

/* Makes the daemon's last commit outlast a power cut. Done here, the wait for the disk holds up
 * only this run. If it fails the job still runs, and the daemon tells of the disk's trouble. */
void daemon_conn_sync_state(const DaemonConn *conn);

/* False while a client that waits for all the output has not kept up. */
bool daemon_conn_wants_output(const DaemonConn *conn);
void daemon_conn_add_output(DaemonConn *conn, const char *bytes, size_t length);
PRINTF_LIKE(2, 3) void daemon_conn_add_note(DaemonConn *conn, const char *format, ...);

/* The spec's record, which has ended, with the kept output. */
void daemon_conn_add_result(DaemonConn *conn, const Buffer *kept);
/* Offers to take another run. Nothing more is said of this one. */
void daemon_conn_add_offer(DaemonConn *conn);

/* What has been added goes now, and not at the next poll. A failure shows there. */
void daemon_conn_flush(DaemonConn *conn);

/* Nothing is left to hand over, or there is no way to. */
bool daemon_conn_is_done(DaemonConn *conn);
