/* Passes a descriptor over a Unix socket. */
#pragma once

#include <stdbool.h>

/* Never blocks. On failure, errno says why. The caller still closes its own copy. */
bool fd_send(int to, int fd);

/* With the flags of recvmsg. False when there is none; `fd` is -1 if it did not come through. */
bool fd_receive(int from, int flags, int *fd);
