/* What anacron does around a job: it checks the power supply, and locks, checks and writes the
 * job's timestamp file. So a job runs once in its period even if anacron is running as well. */
#pragma once

#include "supervisor/daemon_conn.h"

/* False, with the reason, if the run is to be skipped. `stamp` gets the locked file, if the job has
 * one. Any other job may always begin. */
bool anacron_begin(DaemonConn *conn, int *stamp, Error *why);

/* Takes -1. */
void anacron_write_stamp(DaemonConn *conn, int stamp);
