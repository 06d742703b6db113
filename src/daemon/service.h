/* Reports the daemon's state to its service manager, if it has one. */
#pragma once

#include "daemon/engine/daemon_view.h"
#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"

typedef struct Service Service;

/* Also feeds the watchdog, if there is one. */
Service *service_new(Loop *loop, Bus *bus, const DaemonView *view);
void service_free(Service *service);

void service_ready(Service *service);
void service_stopping(void);
