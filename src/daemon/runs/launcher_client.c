#include "daemon/runs/launcher_client.h"

#include <errno.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "base/file.h"
#include "base/helper.h"
#include "base/spawn.h"
#include "base/text.h"
#include "daemon/loop/worker.h"
#include "daemon/runs/runs_service.h"
#include "protocol/fd_passing.h"

#define SUPERVISOR_PROGRAM "polycron-supervisor"

/* A launcher that takes no request is reported, and later replaced. That is soon enough for its
 * runs to be launched again, and not be missed. Checks are counted, and not time, because the
 * launcher had no chance to answer while the whole machine was frozen or suspended. */
#define CHECK_INTERVAL USEC_PER_SEC
enum { CHECKS_UNTIL_STALLED = 2, CHECKS_UNTIL_REPLACED = 20 };

enum { ATTACH_TIMEOUT_MSEC = 1000 };

struct LauncherClient {
    Loop *loop;
    Bus *bus;
    rlim_t job_descriptors;
    bool passthrough;
    void (*has_room)(void *context);
    void *context;
    char *program;
    int launcher;
    struct event *writable;
    bool backed_up;
    pid_t pid;
    struct event *watchdog; /* armed while the launcher may have unread requests */
    int unread;             /* bytes, when they were last counted */
    unsigned checks_without_progress;
    bool stalled;
    /* Moving a new launcher to the runs' service waits for systemd, so a worker does it. */
    Worker *worker;
    WorkItem attaching;
    pid_t attached; /* while that goes on; otherwise 0 */
    Error attach_error;
};

static void on_writable(UNUSED int fd, UNUSED short what, void *context) {
    LauncherClient *client = context;
    client->backed_up = false;
    client->has_room(client->context);
}

static void attach(WorkItem *item) {
    LauncherClient *client = CONTAINER_OF(item, LauncherClient, attaching);
    client->attach_error.message[0] = '\0';
    runs_service_attach(client->attached, &client->attach_error);
}

static void on_attached(WorkItem *item, bool abandoned) {
    LauncherClient *client = CONTAINER_OF(item, LauncherClient, attaching);
    client->attached = 0;
    if (abandoned) {
        return;
    }
    if (client->attach_error.message[0] != '\0') {
        bus_printf(client->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING), "%s",
                   client->attach_error.message);
    }
    client->has_room(client->context);
}

static void drop_launcher(LauncherClient *client) {
    event_dispose(client->writable);
    client->writable = NULL;
    client->backed_up = client->stalled = false;
    client->unread = 0;
    fd_close(&client->launcher);
}

static bool start_launcher(LauncherClient *client, Error *error) {
    drop_launcher(client);
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) < 0) {
        return error_errno(error, "cannot create a socket for the launcher");
    }
    AUTO_FREE char *limit = text_format("%ju", (uintmax_t)client->job_descriptors);
    const SpawnOptions options = {
        .program = client->program,
        .arguments = (const char *[]){SUPERVISOR_PROGRAM, limit, NULL},
        .environment = (const char *const *)environ,
        .fds = {SPAWN_DEV_NULL, client->passthrough ? STDOUT_FILENO : SPAWN_DEV_NULL,
                client->passthrough ? STDERR_FILENO : SPAWN_DEV_NULL, pair[1]},
        .fd_count = 4,
        .new_session = true};
    const pid_t pid = spawn(&options, error);
    fd_close(&pair[1]);
    if (pid < 0) {
        fd_close(&pair[0]);
        return error_errno(error, "cannot start " SUPERVISOR_PROGRAM);
    }
    if (client->worker != NULL) {
        client->attached = pid;
        worker_send(client->worker, &client->attaching);
    }
    client->pid = pid;
    client->launcher = pair[0];
    client->writable = loop_event(client->loop, client->launcher, EV_WRITE, on_writable, client);
    return true;
}

/* `has_sent`: one more request has gone into the socket since the last call. */
static void watch_progress(LauncherClient *client, bool has_sent) {
    int unread = 0;
    ioctl(client->launcher, TIOCOUTQ, &unread);
    if (client->unread == 0 || unread < client->unread + has_sent) {
        client->checks_without_progress = 0;
    }
    client->unread = unread;
    if (unread > 0 && !event_pending(client->watchdog, EV_TIMEOUT, NULL)) {
        event_arm(client->watchdog, CHECK_INTERVAL);
    }
}

static void on_watchdog(UNUSED int fd, UNUSED short what, void *context) {
    LauncherClient *client = context;
    client->checks_without_progress++;
    watch_progress(client, false);
    const unsigned checks = client->unread > 0 ? client->checks_without_progress : 0;
    const bool was_stalled = client->stalled;
    client->stalled = checks >= CHECKS_UNTIL_STALLED;
    if (checks >= CHECKS_UNTIL_REPLACED && client->attached == 0) {
        bus_printf(client->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_ERROR),
                   "the launcher (process %d) does not answer; starting another", client->pid);
        kill(client->pid, SIGKILL);
        start_launcher(client, &(Error){0});
    }
    if (client->stalled || was_stalled) {
        client->has_room(client->context);
    }
}

LauncherClient *launcher_client_new(Loop *loop, Bus *bus, rlim_t job_descriptors, bool passthrough,
                                    void (*has_room)(void *context), void *context, Error *error) {
    char *program = helper_pin(SUPERVISOR_PROGRAM, error);
    if (program == NULL) {
        return NULL;
    }
    LauncherClient *client = NEW(LauncherClient);
    *client =
        (LauncherClient){loop,
                         bus,
                         job_descriptors,
                         passthrough,
                         has_room,
                         context,
                         program,
                         .launcher = -1,
                         .watchdog = loop_timer(loop, on_watchdog, client),
                         .worker = runs_service_is_wanted() ? worker_new(loop, "launcher") : NULL,
                         .attaching = {.work = attach, .done = on_attached}};
    if (!start_launcher(client, error)) {
        bus_printf(bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_ERROR), "%s", error->message);
    }
    return client;
}

void launcher_client_free(LauncherClient *client) {
    if (client == NULL) {
        return;
    }
    drop_launcher(client);
    event_free(client->watchdog);
    if (worker_free(client->worker, ATTACH_TIMEOUT_MSEC)) {
        free(client->program);
        free(client);
    }
}

static Launch send_socket(LauncherClient *client, int socket, Error *error) {
    bool sent = client->launcher >= 0 && fd_send(client->launcher, socket);
    if (!sent && (client->launcher < 0 || errno == EPIPE || errno == ECONNRESET)) {
        bus_printf(client->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_WARNING),
                   "the launcher has exited; starting another");
        if (!start_launcher(client, error)) {
            return LAUNCH_FAILED;
        }
        if (launcher_client_is_backed_up(client)) {
            return LAUNCH_BACKED_UP;
        }
        sent = fd_send(client->launcher, socket);
    }
    if (sent) {
        watch_progress(client, true);
        return LAUNCH_DONE;
    }
    if (errno != EAGAIN) {
        error_errno(error, "cannot reach the launcher");
        return LAUNCH_FAILED;
    }
    client->backed_up = true;
    event_add(client->writable, NULL);
    return LAUNCH_BACKED_UP;
}

Launch launcher_client_launch(LauncherClient *client, RunFiles *files, SupervisorSocket *supervisor,
                              Error *error) {
    *supervisor = NO_SUPERVISOR;
    if (launcher_client_is_backed_up(client)) {
        return LAUNCH_BACKED_UP;
    }
    AUTO_CLOSE int socket = run_socket_make(files, supervisor);
    if (socket < 0) {
        error_errno(error, "cannot create the run's socket");
        return LAUNCH_FAILED;
    }
    const Launch launch = send_socket(client, socket, error);
    if (launch != LAUNCH_DONE) {
        run_socket_close(files, supervisor);
    }
    return launch;
}

bool launcher_client_is_backed_up(const LauncherClient *client) {
    return client->backed_up || client->attached != 0;
}

bool launcher_client_is_stalled(const LauncherClient *client) {
    return client->stalled;
}
