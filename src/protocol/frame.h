/* What a daemon and a supervisor say to each other: a type byte, a little-endian 32-bit length and
 * a payload. An unknown type is ignored. */
#pragma once

#include "base/buffer.h"
#include "jobs/model/record.h"

typedef enum FrameType {
    /* A request, in this order. Only a supervisor of the daemon's own release gets one. */
    FRAME_PREPARE = 'p',  /* a JobSpec; look up its user and make its first process */
    FRAME_JOB = 'j',      /* a JobSpec, for hooks or a delivery; there is nothing to prepare */
    FRAME_RUN = 'r',      /* a RunSpec */
    FRAME_HOOKS = 'h',    /* a RunSpec that has ended; only its hooks and mail are left */
    FRAME_DELIVERY = 'd', /* a DeliverySpec */
    FRAME_INPUT = 'i',    /* the output for those hooks, or the message to deliver */
    FRAME_RELEASE = 'g',  /* begin; with an Elapsed by which the daemon had committed */

    /* The rest must never change, since runs outlast an upgrade. From the daemon: */
    FRAME_STOP = 'X',          /* with the reason */
    FRAME_PEEK = '?',          /* asks for a snapshot */
    FRAME_WAITED_FOR = 'W',    /* a client wants all the output */
    FRAME_SAVED = 'A',         /* the daemon has taken the result */
    FRAME_NEXT = 'T',          /* the same, and another request follows; only after FRAME_FREE */
    FRAME_SCRIPTS_ENDED = 'Z', /* with what failed; empty if nothing did */
    FRAME_LEASE = 'L',         /* with the Elapsed until which the fleet counts this host as up */
    /* From the supervisor: */
    FRAME_HELLO = 'H',       /* the record so far; first on every connection but the first */
    FRAME_PID = 'I',         /* its own process id, as a pid_t */
    FRAME_GROUP = 'G',       /* the process group that it has started, as a pid_t */
    FRAME_OUTPUT = 'O',      /* as it comes */
    FRAME_SNAPSHOT = 'P',    /* the kept output so far */
    FRAME_KEPT = 'K',        /* the kept output, just before the result */
    FRAME_RESULT = 'R',      /* the ended record */
    FRAME_NOTE = 'N',        /* trouble that the result does not show, such as a failed hook */
    FRAME_RUN_SCRIPTS = 'Y', /* in place of run-parts; it waits for FRAME_SCRIPTS_ENDED */
    FRAME_FREE = 'F',        /* it has sent everything, and can take another request */
    FRAME_DELIVERED = 'D',   /* a DeliveryReport; only to the daemon that asked for it */
    FRAME_REFUSED = 'E',     /* why there is no supervisor; nothing has been started */
} FrameType;

/* As the payload of FRAME_SAVED: another supervisor syncs the result to the disk. */
#define SAVED_NEEDS_NO_SYNC "1"

enum { FRAME_HEADER_SIZE = 5 };

/* Borrows its payload. */
typedef struct Frame {
    FrameType type;
    const char *payload;
    size_t length;
    size_t size; /* with the header */
} Frame;

void frame_add(Buffer *out, FrameType type, const void *payload, size_t length);
/* An empty one, ahead of those that are there. */
void frame_add_first(Buffer *out, FrameType type);
void frame_add_record(Buffer *out, FrameType type, const Record *record);

/* The frame at `offset`; false until all of it is there. */
bool frame_at(const Buffer *bytes, size_t offset, Frame *frame);

/* To be freed; NULL if the payload is no record. */
Record *frame_record(const Frame *frame);

/* A connection that carries frames, and never blocks. */
typedef struct Channel {
    int fd; /* -1 when closed */
    Buffer inbox;
    Buffer outbox; /* starts with a whole frame */
    size_t sent;   /* of that outbox */
} Channel;

/* Each is false when the other side is gone. */
bool channel_receive(Channel *channel);
bool channel_send(Channel *channel);

/* Keeps the frames that were not sent whole, for another connection. */
void channel_close(Channel *channel);
void channel_free(Channel *channel);
