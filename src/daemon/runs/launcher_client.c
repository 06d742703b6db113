#include "daemon/runs/launcher_client.h"

#include <errno.h>

#include "base/file.h"
#include "protocol/fd_passing.h"
#include "supervisor/launcher.h"

struct Launchpad {
    Loop *loop;
    Newsroom *news;
    rlim_t job_descriptors;
    void (*has_room)(void *context);
    void *context;
    int launcher;
    struct event *writable;
    bool backed_up;
};

static void on_writable(UNUSED int fd, UNUSED short what, void *context) {
    Launchpad *pad = context;
    pad->backed_up = false;
    pad->has_room(pad->context);
}

static void drop_launcher(Launchpad *pad) {
    event_dispose(pad->writable);
    pad->writable = NULL;
    fd_close(&pad->launcher);
}

static bool start_launcher(Launchpad *pad, Error *error) {
    drop_launcher(pad);
    pad->launcher = launcher_spawn(pad->job_descriptors, error);
    if (pad->launcher >= 0) {
        pad->writable = loop_event(pad->loop, pad->launcher, EV_WRITE, on_writable, pad);
    }
    return pad->launcher >= 0;
}

Launchpad *launchpad_new(Loop *loop, Newsroom *news, rlim_t job_descriptors,
                         void (*has_room)(void *context), void *context) {
    Launchpad *pad = NEW(Launchpad);
    *pad = (Launchpad){loop, news, job_descriptors, has_room, context, .launcher = -1};
    Error error;
    if (!start_launcher(pad, &error)) {
        news_printf(news, NOTICE(NEWS_DAEMON, LEVEL_ERROR), "%s", error.message);
    }
    return pad;
}

void launchpad_free(Launchpad *pad) {
    if (pad != NULL) {
        drop_launcher(pad);
        free(pad);
    }
}

Launch launchpad_send(Launchpad *pad, int socket, Error *error) {
    if (pad->backed_up) {
        return LAUNCH_BACKED_UP;
    }
    bool sent = pad->launcher >= 0 && parcel_send(pad->launcher, socket);
    if (!sent && (pad->launcher < 0 || errno == EPIPE || errno == ECONNRESET)) {
        news_printf(pad->news, NOTICE(NEWS_DAEMON, LEVEL_WARNING),
                    "the launcher is gone; starting another");
        if (!start_launcher(pad, error)) {
            return LAUNCH_FAILED;
        }
        sent = parcel_send(pad->launcher, socket);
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

bool launchpad_is_backed_up(const Launchpad *pad) {
    return pad->backed_up;
}
