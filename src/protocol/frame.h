/* What a daemon and a supervisor say to each other: a type byte, a little-endian 32-bit length and
 * a payload. A daemon may meet the supervisors of an older release, so only FRAME_SPEC may ever
 * change, and an unknown type is ignored. */
#pragma once

#include "base/buffer.h"
#include "jobs/model/record.h"

typedef enum FrameType {
    /* From the daemon. */
    FRAME_SPEC = 'S',       /* what to run; always first */
    FRAME_RECORDED = 'C',   /* an Elapsed by which the run's record had been committed */
    FRAME_STOP = 'X',       /* with the reason */
    FRAME_PEEK = '?',       /* asks for a snapshot */
    FRAME_WAITED_FOR = 'W', /* a client wants all the output */
    FRAME_SAVED = 'A',      /* the result has been taken */
    FRAME_NEXT = 'T', /* so it has, and what follows is another run's; only after FRAME_FREE */
    /* From the supervisor. */
    FRAME_HELLO = 'H',     /* the record so far; first on every connection but the first */
    FRAME_GROUP = 'G',     /* the process group that it has started, as a pid_t */
    FRAME_OUTPUT = 'O',    /* as it comes */
    FRAME_SNAPSHOT = 'P',  /* the kept output so far */
    FRAME_KEPT = 'K',      /* the kept output, just before the result */
    FRAME_RESULT = 'R',    /* the ended record */
    FRAME_NOTE = 'N',      /* trouble that no result tells of, such as a failed hook */
    FRAME_FREE = 'F',      /* it has said all, and is fit for another run */
    FRAME_DELIVERED = 'D', /* how a delivery went; only to the daemon that asked for it */
} FrameType;

/* As the payload of FRAME_SAVED: another supervisor sees to it that the result is on the disk. */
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
