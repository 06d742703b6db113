/* Logs each start of a crontab's line to syslog as cron does: "CRON[7]: (root) CMD (backup)". */
#pragma once

#include "daemon/loop/loop.h"
#include "daemon/loop/notification.h"

typedef struct CronLog CronLog;

/* It writes to /dev/log, or to the socket in POLYCRON_SYSLOG; if that is empty, to none. */
CronLog *cron_log_new(Loop *loop, Bus *bus, const Zone *zone);
void cron_log_free(CronLog *log);
