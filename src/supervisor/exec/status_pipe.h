/* What a child tells its supervisor, through a pipe that closes at the exec. It is read once the
 * child has ended. */
#pragma once

#include "base/error.h"

typedef enum Tiding {
    TIDING_TROUBLE = 'T', /* why it could not start */
    TIDING_NOTE = 'N',    /* for the history, though it goes on */
    TIDING_DOING = 'D',   /* something that may hang; empty once that is behind it */
    TIDING_STATUS = 'S',  /* from a keeper: the wait status of what it kept, in decimal */
    /* From the keeper of a unit. */
    TIDING_CAUSE = 'C',    /* why it failed, where the status does not say */
    TIDING_SKIPPED = 'K',  /* why systemd saw no need to start it */
    TIDING_SHUTDOWN = 'H', /* systemd is stopping everything; no text */
    TIDING_USAGE = 'U',    /* "MICROSECONDS BYTES": CPU time and peak memory, each -1 if unknown */
} Tiding;

PRINTF_LIKE(3, 4) void tidings_tell(int fd, Tiding kind, const char *format, ...);

/* Visits each, in order. */
void tidings_read(int fd, void (*visit)(void *context, Tiding kind, const char *text),
                  void *context);
