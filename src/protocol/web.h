/* How the daemon starts polycron-web, which then speaks the control socket's protocol to it. */
#pragma once

#define WEB_HELPER "polycron-web"

/* One connection for each route, so that a slow page does not delay /healthz or /metrics. */
enum { WEB_CONNECTIONS = 3 };

/* Its descriptors. */
enum { WEB_LISTENER_FD = 0, WEB_FIRST_CONNECTION_FD = 3 };

/* Of the method `overview`: the most jobs, the runs of each, and the ten-minute periods of a day.
 */
enum { OVERVIEW_MOST_JOBS = 100, OVERVIEW_RUNS = 12, OVERVIEW_PERIODS = 144 };
