/* What the daemon tells: each piece of news goes to the log, and to the clients that follow it. */
#pragma once

#include "daemon/daemon.h"

PRINTF_LIKE(4, 5) void say(Daemon *daemon, LogLevel level, LogEvent event, const char *format, ...);

/* For the log alone. */
PRINTF_LIKE(5, 6)
void say_of_job(Daemon *daemon, LogLevel level, LogEvent event, const Job *job, const char *format,
                ...);
void say_of_run(Daemon *daemon, LogLevel level, LogEvent event, const Record *record,
                const char *message, size_t length);
void say_problem(Daemon *daemon, const Problem *problem);

void say_started(Daemon *daemon, const Record *record);
void say_finished(Daemon *daemon, const Record *record, bool retry_follows);
