/* A supervisor's connection to whichever daemon there is. A daemon may die and another connect at
 * any time; a result that none takes goes to a file, as the frames that it would have got. */
#pragma once

#include <poll.h>

#include "protocol/capture.h"
#include "protocol/spec.h"

enum { UPLINK_POLL_COUNT = 2 };

typedef struct Uplink {
    int listener; /* -1 if no later daemon can connect */
    Channel channel;
    Buffer spec_frame; /* which the spec borrows from */
    RunSpec spec;      /* its record is kept up to date by the supervisor */
    Elapsed recorded;  /* by then; USEC_INFINITY until the daemon has said */
    Capture capture;
    Capture for_mail; /* cron mails all the output; empty for other jobs */
    Ration ration;
    char *stop_reason; /* once the run has been told to stop */
    Buffer verdict;    /* the frames of the result, once there is one */
    bool taken;        /* by a daemon */
    bool filed;
    bool is_free;  /* it has offered to take another run */
    bool has_next; /* and one is on its way */
} Uplink;

/* Takes a listening socket with the daemon waiting on it, or a connected one, and reads the spec.
 */
bool uplink_open(Uplink *uplink, int socket);
/* The same for the run that it `has_next`, on the sockets that it has. */
bool uplink_go_on(Uplink *uplink);
void uplink_free(Uplink *uplink);

void uplink_prepare_poll(const Uplink *uplink, struct pollfd watched[UPLINK_POLL_COUNT]);
void uplink_serve(Uplink *uplink, const struct pollfd watched[UPLINK_POLL_COUNT]);

/* Makes the daemon's last commit outlast a power cut. Done here, the wait for the disk holds up
 * only this run. If it fails the job still runs, and the daemon tells of the disk's trouble. */
void uplink_sync_state(const Uplink *uplink);

/* False while a client that waits for all the output has not kept up. */
bool uplink_wants_output(const Uplink *uplink);
void uplink_add_output(Uplink *uplink, const char *bytes, size_t length);
PRINTF_LIKE(2, 3) void uplink_add_note(Uplink *uplink, const char *format, ...);

/* The spec's record, which has ended, with the kept output. */
void uplink_add_result(Uplink *uplink, const Buffer *kept);
/* Offers to take another run. Nothing more is said of this one. */
void uplink_add_offer(Uplink *uplink);

/* What has been added goes now, and not at the next poll. A failure shows there. */
void uplink_flush(Uplink *uplink);

/* Nothing is left to hand over, or there is no way to. */
bool uplink_is_done(Uplink *uplink);
