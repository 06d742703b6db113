/* Notices when the database, the lock or the control socket is removed or replaced, and has it made
 * again. */
#pragma once

#include "daemon/control/server.h"

typedef struct OwnFiles OwnFiles;

/* Everything is borrowed. `socket` is the path that the server listens on, or NULL. */
OwnFiles *own_files_new(Loop *loop, Bus *bus, Store *store, Server *server, const char *socket);
void own_files_free(OwnFiles *files);
