/* The log. A thread writes it from a bounded queue, so a stalled journal or pipe stalls nothing
 * else. When the queue is full, jobs' output is dropped first, and the log says how much. */
#pragma once

#include "daemon/loop/notification.h"
#include "jobs/catalog/config.h"

typedef struct Logger Logger;

/* NULL, with errno, if the thread cannot be started. */
Logger *logger_new(Bus *bus, LogTarget target, const Zone *zone);

/* What it writes to: never LOG_TO_AUTO, and the journal only if there is one. */
LogTarget logger_target(const Logger *logger);

/* Waits a short while for the queue to be written. */
void logger_free(Logger *logger);
