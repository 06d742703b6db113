#include "daemon/runs/launcher_client.h"

#include <errno.h>

#include "base/file.h"
#include "protocol/fd_passing.h"
#include "supervisor/launcher.h"

struct LauncherClient {
    Loop *loop;
    Bus *notification;
    rlim_t job_descriptors;
    void (*has_room)(void *context);
    void *context;
    int launcher;
    struct event *writable;
    bool backed_up;
};

static void on_writable(UNUSED int fd, UNUSED short what, void *context) {
    LauncherClient *pad = context;
    pad->backed_up = false;
    pad->has_room(pad->context);
}

static void drop_launcher(LauncherClient *pad) {
    event_dispose(pad->writable);
    pad->writable = NULL;
    fd_close(&pad->launcher);
}

static bool start_launcher(LauncherClient *pad, Error *error) {
    drop_launcher(pad);
    pad->launcher = launcher_spawn(pad->job_descriptors, error);
    if (pad->launcher >= 0) {
        pad->writable = loop_event(pad->loop, pad->launcher, EV_WRITE, on_writable, pad);
    }
    return pad->launcher >= 0;
}

LauncherClient *launcher_client_new(Loop *loop, Bus *notification, rlim_t job_descriptors,
                                    void (*has_room)(void *context), void *context) {
    LauncherClient *pad = NEW(LauncherClient);
    *pad = (LauncherClient){loop, notification, job_descriptors, has_room, context, .launcher = -1};
    Error error;
    if (!start_launcher(pad, &error)) {
        bus_printf(notification, NOTICE(NOTIFICATION_DAEMON, LEVEL_ERROR), "%s", error.message);
    }
    return pad;
}

void launcher_client_free(LauncherClient *pad) {
    if (pad != NULL) {
        drop_launcher(pad);
        free(pad);
    }
}

Launch launcher_client_send(LauncherClient *pad, int socket, Error *error) {
    if (pad->backed_up) {
        return LAUNCH_BACKED_UP;
    }
    bool sent = pad->launcher >= 0 && fd_send(pad->launcher, socket);
    if (!sent && (pad->launcher < 0 || errno == EPIPE || errno == ECONNRESET)) {
        bus_printf(pad->notification, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING),
                   "the launcher is gone; starting another");
        if (!start_launcher(pad, error)) {
            return LAUNCH_FAILED;
        }
        sent = fd_send(pad->launcher, socket);
    }
    if (sent) {
        return LAUNCH_DONE;
    }
    if (errno != EAGAIN) {
        error_errno(error, "cannot reach the launcher");
        return LAUNCH_FAILED;
    }
    pad->backed_up = true;
    event_add(pad->writable, NULL);
    return LAUNCH_BACKED_UP;
}

bool launcher_client_is_backed_up(const LauncherClient *pad) {
    return pad->backed_up;
}
