/* polycron-web serves the daemon's --http address and the console of `polycron web`, so that no
 * privileged process parses HTTP. protocol/web.h says what it is given. */
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/sandbox.h"
#include "helpers/web/server.h"

#define MEMORY_LIMIT (512 * MIB)

static void on_parent_gone(UNUSED int fd, UNUSED short what, UNUSED void *context) {
    _exit(EXIT_FAILURE);
}

/* Returns only after a failure. */
static void serve(Error *error) {
    struct event_base *loop = event_base_new();
    if (loop == NULL) {
        error_set(error, "cannot set up the event loop");
        return;
    }
    /* In case the parent ended before the sandbox was entered. Standard error is a pipe to it. */
    event_base_once(loop, STDERR_FILENO, EV_READ, on_parent_gone, NULL, NULL);
    const char *hosts = getenv(WEB_HOSTS_VARIABLE);
    const char *proof = getenv(WEB_PROOF_VARIABLE);
    Site site = {.proof = proof != NULL ? proof : "",
                 .token = getenv(WEB_TOKEN_VARIABLE),
                 .allowed_hosts = hosts != NULL ? hosts : ""};
    Client *clients[WEB_CONNECTIONS];
    for (int i = 0; i < WEB_CONNECTIONS; i++) {
        clients[i] = client_new(loop, WEB_FIRST_CONNECTION_FD + i, site.token != NULL);
    }
    if (web_server_start(loop, WEB_LISTENER_FD, &site, clients, error)) {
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
