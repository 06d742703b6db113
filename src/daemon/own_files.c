#include "daemon/own_files.h"

#include "daemon/watch/path_watch.h"

/* So that an `rm -r` can end first. */
#define QUIET (100 * USEC_PER_MSEC)
#define POLL_INTERVAL (5 * USEC_PER_SEC)

struct OwnFiles {
    Bus *bus;
    Store *store;
    Server *server;
    const char *socket;
    PathWatch *watch;
    struct event *timer;
};

static void watch_path(void *context, const char *path) {
    path_watch_add_file(((OwnFiles *)context)->watch, path, RESCAN_JOBS);
}

static void watch_all(OwnFiles *files) {
    path_watch_open(files->watch);
    path_watch_begin_renewal(files->watch);
    store_each_file(files->store, watch_path, files);
    if (files->socket != NULL && files->socket[0] != '@') {
        watch_path(files, files->socket);
    }
    path_watch_end_renewal(files->watch);
}

/* The watches come first, so that no change is missed. A file that is made again is a change. */
static void check(UNUSED int fd, UNUSED short what, void *context) {
    OwnFiles *files = context;
    watch_all(files);
    store_check_files(files->store);
    if (!server_check_socket(files->server) || path_watch_shortage(files->watch) != 0) {
        event_arm(files->timer, POLL_INTERVAL);
    }
}

static void on_path_changed(void *context, UNUSED unsigned flags) {
    event_arm(((OwnFiles *)context)->timer, QUIET);
}

/* The store may have made a file that is to be watched. */
static void on_notification(void *files, const Notification *notification) {
    if (notification->kind == NOTIFICATION_STATE) {
        on_path_changed(files, 0);
    }
}

OwnFiles *own_files_new(Loop *loop, Bus *bus, Store *store, Server *server, const char *socket) {
    OwnFiles *files = NEW(OwnFiles);
    *files = (OwnFiles){bus,
                        store,
                        server,
                        socket,
                        path_watch_new(loop, &(PathWatchHooks){NULL, on_path_changed, files}),
                        loop_timer(loop, check, files)};
    bus_subscribe(bus, on_notification, files);
    check(-1, 0, files);
    return files;
}

void own_files_free(OwnFiles *files) {
    if (files != NULL) {
        bus_unsubscribe(files->bus, files);
        path_watch_free(files->watch);
        event_free(files->timer);
        free(files);
    }
}
