/* Writes the notifications on the bus to the log. A thread writes from a bounded queue, so a
 * stalled journal or pipe blocks nothing else. When the queue fills up, jobs' output is dropped
 * first, and the log says how many lines were lost. */
#pragma once

#include "daemon/loop/notification.h"
#include "jobs/catalog/config.h"

typedef struct Logger Logger;

/* Returns NULL, with errno, if the thread cannot be started. */
Logger *logger_new(Bus *bus, LogTarget target, LogOptions options, const Zone *zone);

/* The actual target: never LOG_TO_AUTO, and the journal only if there is one. */
LogTarget logger_target(const Logger *logger);

/* Waits briefly for the queue to be written. Nothing may be published on the bus afterwards. */
void logger_free(Logger *logger);
