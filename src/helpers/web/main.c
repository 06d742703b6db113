/* polycron-web serves the daemon's --http address, so that no privileged process parses HTTP. It is
 * given the listening socket and its connections to the daemon, as protocol/web.h says. */
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/sandbox.h"
#include "helpers/web/server.h"

#define MEMORY_LIMIT (512 * MIB)

/* Returns only after a failure. */
static void serve(Error *error) {
    struct event_base *loop = event_base_new();
    if (loop == NULL) {
        error_set(error, "cannot set up the event loop");
        return;
    }
    Client *clients[WEB_CONNECTIONS];
    for (int i = 0; i < WEB_CONNECTIONS; i++) {
        clients[i] = client_new(loop, WEB_FIRST_CONNECTION_FD + i);
    }
    if (web_server_start(loop, WEB_LISTENER_FD, clients, error)) {
        event_base_dispatch(loop);
        error_set(error, "it lost its connection to the daemon");
    }
}

int main(void) {
    prctl(PR_SET_NAME, WEB_HELPER);
    signal(SIGPIPE, SIG_IGN);
    const Sandbox sandbox = {.profile = SANDBOX_SERVER,
                             .fd_count = WEB_FIRST_CONNECTION_FD + WEB_CONNECTIONS,
                             .memory = MEMORY_LIMIT,
                             .ends_with_parent = true};
    Error error;
    if (sandbox_enter(&sandbox, &error)) {
        serve(&error);
    }
    fprintf(stderr, "%s\n", error.message);
    _exit(EXIT_FAILURE);
}
