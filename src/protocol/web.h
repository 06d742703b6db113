/* How polycron-web is started: by the daemon for --http, or by `polycron web` as the console. It
 * speaks the control socket's protocol on the connections that it is given. */
#pragma once

#include <sys/types.h>

#include "base/usec.h"

#define WEB_HELPER "polycron-web"

/* Its environment. The token makes it the console, and the proof is a second secret: see live.js.
 * The hosts are the value of `http-hosts`. */
#define WEB_TOKEN_VARIABLE "POLYCRON_WEB_TOKEN"
#define WEB_PROOF_VARIABLE "POLYCRON_WEB_PROOF"
#define WEB_HOSTS_VARIABLE "POLYCRON_WEB_HOSTS"

/* Requests are divided among the connections, so that a slow one does not delay the others. */
typedef enum WebConnection {
    WEB_FOR_PAGES,
    WEB_FOR_BULK,   /* metrics, and the output of runs */
    WEB_FOR_URGENT, /* /healthz, and actions */
    WEB_FOR_HOSTS,  /* these wait for etcd */
    WEB_CONNECTIONS,
} WebConnection;

/* How long the daemon lets a page wait for a supervisor or for etcd. */
#define WEB_PATIENCE (2 * USEC_PER_SEC)

/* Its descriptors. */
enum { WEB_LISTENER_FD = 0, WEB_FIRST_CONNECTION_FD = 3 };

/* Returns its pid, or -1 with errno. `errors` gets a pipe from its standard error, whose end says
 * that it has ended; the caller closes that in either case. */
pid_t web_spawn(const char *program, const char *const *environment, int listener,
                const int connections[WEB_CONNECTIONS], int *errors);

/* Of the method `overview`. */
enum {
    OVERVIEW_MOST_JOBS = 100,
    OVERVIEW_RUNS = 12,         /* of each job in a list */
    OVERVIEW_RUNS_OF_ONE = 100, /* of a job that is asked for by name */
    OVERVIEW_PERIODS = 144,     /* of ten minutes, in a day */
};

#define OVERVIEW_PERIOD (USEC_PER_DAY / OVERVIEW_PERIODS)
