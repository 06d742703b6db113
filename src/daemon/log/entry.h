/* One line of the log, and its forms as text, JSON and journal fields. All three say the same. */
#pragma once

#include "daemon/loop/notification.h"
#include "jobs/catalog/config.h"

typedef enum LogEvent {
    LOGGED_DAEMON,
    LOGGED_STARTED,
    LOGGED_OUTPUT,
    LOGGED_FINISHED,
    LOGGED_HOOK,
    LOGGED_JOB,
    LOGGED_PROBLEM,
    LOGGED_CLOCK,
    LOGGED_STATE,
    LOGGED_ALERT,
    LOGGED_HEALTH,
} LogEvent;

typedef struct LogEntry {
    Instant time;
    Level level;
    LogEvent event;
    const char *job;    /* may be NULL */
    int64_t run;        /* 0 for none */
    const char *result; /* may be NULL */
    const char *health; /* may be NULL */
    const char *message;
    size_t length; /* of the message, which may hold any bytes */
} LogEntry;

/* Appends a line; or for the journal, fields that each end with a NUL, and one more NUL. */
void log_entry_format(Buffer *out, const LogEntry *entry, LogTarget target, const Zone *zone);
