/* A supervisor's connection to whichever daemon there is, and the state of its run. A daemon may
 * die and another connect at any time. A result that no daemon takes goes to a file, as the frames
 * that the daemon would have got. */
#pragma once

#include <poll.h>

#include "protocol/capture.h"
#include "protocol/spec.h"

enum { DAEMON_CONN_POLL_COUNT = 2 };

/* daemon_conn.c has the table of transitions. */
typedef enum SupervisorState {
    SUPERVISOR_WAITING = 1, /* for the release; nothing that anyone could notice may be done */
    SUPERVISOR_ABANDONED,   /* the daemon went away without releasing it */
    SUPERVISOR_RELEASED,
    SUPERVISOR_REPORTED, /* there is a result, which no daemon has saved */
    SUPERVISOR_OFFERED,  /* the same, and it has offered to take another request */
    SUPERVISOR_FILED,    /* the result is in its file */
    SUPERVISOR_SAVED,    /* a daemon has taken the result; hooks alone begin here */
    SUPERVISOR_REUSED,   /* the same, and another request follows */
    SUPERVISOR_STATE_COUNT,
} SupervisorState;

typedef struct DaemonConn {
    int listener; /* -1 if no later daemon can connect */
    Channel channel;
    SupervisorState state;

    /* The request. `job` is there from the start, and the rest from the release. */
    JobSpec job;
    bool wants_preparing;
    FrameType work; /* FRAME_RUN or FRAME_HOOKS, with `run`; or FRAME_DELIVERY, with `delivery` */
    RunSpec run;    /* the supervisor keeps its record up to date */
    DeliverySpec delivery;
    Buffer input;
    Elapsed committed;
    Buffer job_payload; /* the specs borrow from these two */
    Buffer work_payload;

    char *stop_reason; /* once the run has been told to stop */
    bool awaits_scripts;
    char *scripts_failure; /* once the scripts have run; empty if they succeeded */
    Capture capture;
    Capture for_mail; /* cron mails all the output; empty for other jobs */
    TokenBucket bucket;
    Buffer result; /* its frames, once there is one */
} DaemonConn;

/* Takes a listening socket with the daemon waiting on it, or a connected one, and waits for a
 * JobSpec. */
bool daemon_conn_open(DaemonConn *conn, int socket);
/* In SUPERVISOR_REUSED: forgets the run, and waits for the next JobSpec on the same sockets. */
bool daemon_conn_reopen(DaemonConn *conn);
void daemon_conn_free(DaemonConn *conn);

/* Takes such a socket, and tells the daemon why it gets no supervisor. */
void daemon_conn_refuse(int socket, const char *reason);

void daemon_conn_prepare_poll(const DaemonConn *conn,
                              struct pollfd watched[DAEMON_CONN_POLL_COUNT]);
void daemon_conn_serve(DaemonConn *conn, const struct pollfd watched[DAEMON_CONN_POLL_COUNT]);

/* Blocks while the state is SUPERVISOR_WAITING. Returns whether the request was released. */
bool daemon_conn_await_release(DaemonConn *conn);

/* Makes the daemon's last commit outlast a power cut. Done here, the wait for the disk holds up
 * only this run. If it fails, the job still runs, and its record gets a note. */
void daemon_conn_sync_state(DaemonConn *conn);

/* For `on-cut-off = stop`: sets `stop_reason` if the host's lease is about to end, even if the
 * daemon is dead or frozen. Returns when to call it again. */
Elapsed daemon_conn_check_lease(DaemonConn *conn);

/* False while a client that waits for all the output has not kept up. */
bool daemon_conn_wants_output(const DaemonConn *conn);
void daemon_conn_add_output(DaemonConn *conn, const char *bytes, size_t length);
PRINTF_LIKE(2, 3) void daemon_conn_add_note(DaemonConn *conn, const char *format, ...);

/* Asks this daemon, and any later one while `awaits_scripts` stays set. */
void daemon_conn_ask_for_scripts(DaemonConn *conn);

/* Sends the run's record, which has ended, with the kept output. */
void daemon_conn_add_result(DaemonConn *conn, const Buffer *kept);
/* Offers to take another request. Nothing more is said of this run. */
void daemon_conn_add_offer(DaemonConn *conn);

/* Sends what has been added now, and not at the next poll. A failure shows there. */
void daemon_conn_flush(DaemonConn *conn);

/* With no daemon, writes what is left to the result file. Returns true once nothing is left to hand
 * over, or there is no way to. */
bool daemon_conn_try_finish(DaemonConn *conn);
