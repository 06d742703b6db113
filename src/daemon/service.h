/* What the daemon tells its service manager, if it has one. */
#pragma once

#include "daemon/daemon.h"

typedef struct Service Service;

/* Also feeds the watchdog, if there is one. */
Service *service_new(Daemon *daemon);
void service_free(Service *service);

void service_ready(const Service *service);
void service_update_status(const Service *service);
void service_reloading(void);
void service_stopping(void);
