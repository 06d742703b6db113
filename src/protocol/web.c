#include "protocol/web.h"

#include <fcntl.h>
#include <string.h>

#include "base/file.h"
#include "base/spawn.h"

pid_t web_spawn(const char *program, const char *const *environment, int listener,
                const int connections[WEB_CONNECTIONS], int *errors) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0) {
        return -1;
    }
    *errors = ends[0];
    AUTO_CLOSE int theirs = ends[1];
    SpawnOptions options = {.program = program,
                            .arguments = (const char *const[]){WEB_HELPER, NULL},
                            .environment = environment,
                            .fds = {[WEB_LISTENER_FD] = listener,
                                    [STDOUT_FILENO] = SPAWN_DEV_NULL,
                                    [STDERR_FILENO] = theirs},
                            .fd_count = WEB_FIRST_CONNECTION_FD + WEB_CONNECTIONS,
                            .new_session = true};
    memcpy(options.fds + WEB_FIRST_CONNECTION_FD, connections, WEB_CONNECTIONS * sizeof(int));
    return spawn(&options, &(Error){0});
}
