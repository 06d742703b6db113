/* What a child tells its supervisor, through a pipe that closes at the exec. It is read once the
 * child has ended. */
#pragma once

#include "base/error.h"

typedef enum StatusMessage {
    STATUS_PIPE_ERROR = 'T',  /* why it could not start */
    STATUS_PIPE_NOTE = 'N',   /* for the history, though it goes on */
    STATUS_PIPE_DOING = 'D',  /* something that may hang; empty once that is behind it */
    STATUS_PIPE_STATUS = 'S', /* from a session parent: the job's wait status, in decimal */
    /* From a unit's parent. */
    STATUS_PIPE_CAUSE = 'C',    /* why it failed, where the status does not say */
    STATUS_PIPE_SKIPPED = 'K',  /* why systemd saw no need to start it */
    STATUS_PIPE_SHUTDOWN = 'H', /* systemd is stopping everything; no text */
    STATUS_PIPE_USAGE =
        'U', /* "MICROSECONDS BYTES": CPU time and peak memory, each -1 if unknown */
} StatusMessage;

PRINTF_LIKE(3, 4) void status_pipe_send(int fd, StatusMessage kind, const char *format, ...);

/* Visits each, in order. */
void status_pipe_read(int fd, void (*visit)(void *context, StatusMessage kind, const char *text),
                      void *context);
