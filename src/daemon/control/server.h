/* The control socket: it accepts clients, passes notifications on to them, and limits their number
 * and memory. */
#pragma once

#include "daemon/control/call.h"
#include "daemon/control/socket_file.h"

typedef struct Server Server;

typedef struct ServerParts {
    Loop *loop;
    SocketFile *socket; /* or NULL */
    const DaemonView *view;
    const Controls *controls;
    size_t most_trusted; /* clients at once */
    size_t most_others;
} ServerParts;

Server *server_new(const ServerParts *parts);
/* Takes NULL. */
void server_free(Server *server);

/* Takes our end of a connection to the web process. It is never closed to make room. */
void server_add_web_client(Server *server, int fd);

Waiter server_waiter_for(const Server *server, const Record *record);

/* Makes the socket's file again if it is gone. False if it cannot. */
bool server_check_socket(Server *server);
