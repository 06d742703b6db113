/* The control socket: it accepts clients, and keeps their number and memory within bounds. */
#pragma once

#include "daemon/daemon.h"

typedef struct Server Server;

/* Replaces a stale socket file, but not a live one. */
Server *server_open(Daemon *daemon, Error *error);
void server_close(Server *server);
