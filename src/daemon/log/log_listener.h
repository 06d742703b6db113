/* Listens to the news, and puts it into the log in words. */
#pragma once

#include "daemon/log/logger.h"

typedef struct LogListener LogListener;

LogListener *log_listener_new(Bus *bus, Logger *logger, const Zone *zone);
/* No news may follow. */
void log_listener_free(LogListener *log_listener);
