/* The control socket: it accepts clients, passes the news on to them, and keeps their number and
 * memory within bounds. */
#pragma once

#include "daemon/control/call.h"
#include "daemon/control/socket_file.h"

typedef struct Server Server;

typedef struct ServerParts {
    Loop *loop;
    const SocketFile *socket;
    const DaemonView *overview;
    const Controls *controls;
    size_t most_trusted; /* clients at once */
    size_t most_others;
} ServerParts;

/* With no socket it is NULL, which the others take. */
Server *server_new(const ServerParts *parts);
void server_free(Server *server);

Waiter server_waiter_for(const Server *server, const Record *record);
