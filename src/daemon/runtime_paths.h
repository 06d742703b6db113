/* Where the daemon keeps its state and its socket. One that runs a crontab, as in a container, does
 * without a folder that it cannot write to, and says so. */
#pragma once

#include "daemon/control/socket_file.h"
#include "daemon/loop/notification.h"
#include "jobs/catalog/config.h"

/* NULL for memory. */
const char *runtime_paths_state(const ConfigFlags *flags, const Config *config, Bus *bus);

/* False if the daemon cannot start. It may succeed and leave `*socket` NULL. */
bool runtime_paths_socket(const ConfigFlags *flags, const Config *config, Bus *bus,
                          SocketFile **socket, Error *error);
