/* Keeps polycron-web running. The daemon opens the port, which may take root, but never accepts a
 * connection on it. */
#pragma once

#include "daemon/control/server.h"

typedef struct WebProcess WebProcess;

/* Listens on the config's `http`. NULL if it cannot, or if the program is missing. */
WebProcess *web_process_new(Loop *loop, Bus *bus, const Config *config, Error *error);

/* Starts the program as a client of that server, and again whenever it ends. */
void web_process_start(WebProcess *web, Server *server);

/* Ends the program and frees the port. Takes NULL. */
void web_process_free(WebProcess *web);

/* As it was bound, so with the port that the kernel chose for 0. */
const char *web_process_address(const WebProcess *web);
