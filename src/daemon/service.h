/* What the daemon tells its service manager, if it has one. It listens to the news. */
#pragma once

#include "engine/overview.h"
#include "loop/loop.h"
#include "news/news.h"

typedef struct Service Service;

/* Also feeds the watchdog, if there is one. */
Service *service_new(Loop *loop, Newsroom *news, const Overview *overview);
void service_free(Service *service);

void service_ready(Service *service);
void service_stopping(void);
