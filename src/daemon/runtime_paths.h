/* Where the daemon keeps its state and its socket. A daemon that runs a crontab, as in a container,
 * logs a warning and goes on if it cannot write to those folders. */
#pragma once

#include "daemon/control/socket_file.h"
#include "daemon/loop/notification.h"
#include "jobs/catalog/config.h"

/* NULL if the state is kept in memory. */
const char *runtime_paths_state(const ConfigFlags *flags, const Config *config, Bus *bus);

/* False if the daemon cannot start. It may succeed and leave `*socket` NULL. */
bool runtime_paths_socket(const ConfigFlags *flags, const Config *config, Bus *bus,
                          SocketFile **socket, Error *error);

/* Where the store keeps the copy of its lock: beside the socket, unless a restore of the state
 * would replace that too. The caller frees it. */
char *runtime_paths_lock_copy(const Config *config);
