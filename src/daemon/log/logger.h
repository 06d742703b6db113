/* The log. A thread writes it from a bounded queue, so a stalled journal or pipe stalls nothing
 * else. When the queue is full, jobs' output is dropped first, and the log says how much. */
#pragma once

#include "daemon/log/entry.h"

typedef struct Logger Logger;

/* NULL, with errno, if the thread cannot be started. */
Logger *logger_new(LogTarget target, const Zone *zone);
void logger_write(Logger *logger, const LogEntry *entry);

/* What it writes to: never LOG_TO_AUTO, and the journal only if there is one. */
LogTarget logger_target(const Logger *logger);

/* Waits a short while for the queue to be written. */
void logger_free(Logger *logger);
