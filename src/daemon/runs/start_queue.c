#include "daemon/runs/start_queue.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/list.h"
#include "daemon/runs/burst.h"
#include "protocol/fd_passing.h"

struct QueuedStart {
    ListLink in_line;
    StartQueue *start_queue;
    SupervisorConn *conn;
    void *owner;
    int64_t id;
    Elapsed joined; /* its record had been committed by then */
    int far_end;    /* the supervisor's socket, once there is one */
    int standby;
    bool with_standby;
    bool is_waiting;
};

struct StartQueue {
    StartQueueParts parts;
    Burst *burst;
    List line;
    bool told_of_no_socket;
};

StartQueue *start_queue_new(const StartQueueParts *parts) {
    StartQueue *start_queue = NEW(StartQueue);
    *start_queue =
        (StartQueue){*parts, .burst = burst_new(parts->loop, parts->wake, parts->context)};
    return start_queue;
}

void start_queue_free(StartQueue *start_queue) {
    burst_free(start_queue->burst);
    free(start_queue);
}

QueuedStart *queued_start_new(StartQueue *start_queue, SupervisorConn *conn, int64_t id,
                              int standby, void *owner) {
    QueuedStart *queued = NEW(QueuedStart);
    *queued = (QueuedStart){.start_queue = start_queue,
                            .conn = conn,
                            .owner = owner,
                            .id = id,
                            .far_end = -1,
                            .standby = standby};
    return queued;
}

void queued_start_free(QueuedStart **queued) {
    QueuedStart *gone = *queued;
    if (gone == NULL) {
        return;
    }
    if (gone->is_waiting) {
        list_remove(&gone->in_line);
    }
    fd_close(&gone->far_end);
    fd_close(&gone->standby);
    free(gone);
    *queued = NULL;
}

/* A supervisor that has synced since the time given here does not sync again. The last in line
 * always has to, which covers the results that came in meanwhile. */
static void open_supervisor_conn(const QueuedStart *queued, int fd) {
    const bool others_follow =
        queued->is_waiting &&
        LIST_NEXT(QueuedStart, queued, &queued->start_queue->line, in_line) != NULL;
    const Elapsed recorded = others_follow ? queued->joined : clock_elapsed();
    frame_add(supervisor_conn_outbox(queued->conn), FRAME_RECORDED, &recorded, sizeof recorded);
    supervisor_conn_open(queued->conn, fd,
                         queued->id != 0 &&
                             queued->start_queue->parts.is_waited_for(queued->owner));
}

static void tell_of_no_socket(StartQueue *start_queue, int cause) {
    const StartQueueParts *parts = &start_queue->parts;
    if (!start_queue->told_of_no_socket && parts->state_is_on_disk) {
        bus_printf(
            parts->notification, NOTICE(NOTIFICATION_STATE, LEVEL_ERROR),
            "cannot make sockets in %s: %s. Jobs run, but a restart would lose sight of them",
            run_files_directory(parts->files), strerror(cause));
    }
    start_queue->told_of_no_socket = true;
}

static bool make_connection(QueuedStart *queued, Error *error) {
    StartQueue *start_queue = queued->start_queue;
    if (queued->far_end >= 0) {
        return true;
    }
    int pair[2] = {-1, -1};
    if (queued->id != 0) {
        pair[0] = run_socket_pair(start_queue->parts.files, queued->id, &pair[1]);
        if (pair[0] >= 0) {
            start_queue->told_of_no_socket = false;
        } else {
            tell_of_no_socket(start_queue, errno);
        }
    }
    if (pair[0] < 0 && socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0) {
        return error_errno(error, "cannot make the run's socket");
    }
    queued->far_end = pair[1];
    open_supervisor_conn(queued, pair[0]);
    return true;
}

void queued_start_offer(QueuedStart *queued) {
    AUTO_CLOSE int standby = fd_take(&queued->standby);
    Error ignored;
    queued->with_standby |=
        standby >= 0 && make_connection(queued, &ignored) && fd_send(standby, queued->far_end);
}

void queued_start_join(QueuedStart *queued) {
    queued_start_offer(queued);
    if (queued->with_standby) {
        queued->start_queue->parts.departed(queued->owner, NULL);
    } else if (!queued->is_waiting) {
        queued->joined = clock_elapsed();
        queued->is_waiting = true;
        list_append(&queued->start_queue->line, &queued->in_line);
    }
}

/* The socket has the new run's name before that can begin, so a later daemon finds it. */
bool start_queue_relay(StartQueue *start_queue, SupervisorConn *finished, int64_t id) {
    const QueuedStart *next = LIST_FIRST(QueuedStart, &start_queue->line, in_line);
    if (next == NULL || next->id == 0 || next->far_end >= 0 ||
        !run_socket_pass_on(start_queue->parts.files, id, next->id)) {
        return false;
    }
    frame_add_first(supervisor_conn_outbox(next->conn), FRAME_NEXT);
    open_supervisor_conn(next, supervisor_conn_give_up_connection(finished));
    burst_note_done(start_queue->burst, true);
    start_queue->parts.departed(next->owner, NULL);
    return true;
}

void start_queue_note_vacancy(StartQueue *start_queue) {
    burst_note_done(start_queue->burst, false);
}

void start_queue_go_on(StartQueue *start_queue, bool all) {
    const StartQueueParts *parts = &start_queue->parts;
    for (QueuedStart *next;
         (next = LIST_FIRST(QueuedStart, &start_queue->line, in_line)) != NULL;) {
        if (launcher_client_is_backed_up(parts->launcher) ||
            (!all && !burst_take_room(start_queue->burst))) {
            return;
        }
        Error error;
        const Launch launch = make_connection(next, &error)
                                  ? launcher_client_send(parts->launcher, next->far_end, &error)
                                  : LAUNCH_FAILED;
        if (launch != LAUNCH_BACKED_UP) {
            parts->departed(next->owner, launch == LAUNCH_FAILED ? &error : NULL);
        }
    }
    burst_end(start_queue->burst);
}

bool start_queue_are_waiting(const StartQueue *start_queue) {
    return !list_is_empty(&start_queue->line);
}

bool start_queue_are_held(const StartQueue *start_queue) {
    return burst_is_holding(start_queue->burst);
}
