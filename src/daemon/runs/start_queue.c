#include "daemon/runs/start_queue.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/queue.h"
#include "daemon/runs/burst.h"
#include "protocol/fd_passing.h"

struct Departure {
    TAILQ_ENTRY(Departure) in_line;
    Departures *departures;
    Tracker *tracker;
    void *owner;
    int64_t id;
    Elapsed joined; /* its record had been committed by then */
    int far_end;    /* the supervisor's socket, once there is one */
    int standby;
    bool with_standby;
    bool is_waiting;
};

struct Departures {
    DeparturesParts parts;
    Burst *burst;
    TAILQ_HEAD(Line, Departure) line;
    bool told_of_no_socket;
};

Departures *departures_new(const DeparturesParts *parts) {
    Departures *departures = NEW(Departures);
    *departures =
        (Departures){*parts, .burst = burst_new(parts->loop, parts->wake, parts->context)};
    return departures;
}

void departures_free(Departures *departures) {
    burst_free(departures->burst);
    free(departures);
}

Departure *departure_new(Departures *departures, Tracker *tracker, int64_t id, int standby,
                         void *owner) {
    Departure *departure = NEW(Departure);
    *departure = (Departure){.departures = departures,
                             .tracker = tracker,
                             .owner = owner,
                             .id = id,
                             .far_end = -1,
                             .standby = standby};
    return departure;
}

void departure_free(Departure **departure) {
    Departure *gone = *departure;
    if (gone == NULL) {
        return;
    }
    if (gone->is_waiting) {
        TAILQ_REMOVE(&gone->departures->line, gone, in_line);
    }
    fd_close(&gone->far_end);
    fd_close(&gone->standby);
    free(gone);
    *departure = NULL;
}

/* A supervisor that has synced since the time given here does not sync again. The last in line
 * always has to, which covers the results that came in meanwhile. */
static void open_tracker(const Departure *departure, int fd) {
    const bool others_follow = departure->is_waiting && TAILQ_NEXT(departure, in_line) != NULL;
    const Elapsed recorded = others_follow ? departure->joined : clock_elapsed();
    frame_add(tracker_outbox(departure->tracker), FRAME_RECORDED, &recorded, sizeof recorded);
    tracker_open(departure->tracker, fd,
                 departure->id != 0 &&
                     departure->departures->parts.is_waited_for(departure->owner));
}

static void tell_of_no_socket(Departures *departures, int cause) {
    const DeparturesParts *parts = &departures->parts;
    if (!departures->told_of_no_socket && parts->state_is_on_disk) {
        news_printf(
            parts->news, NOTICE(NEWS_STATE, LEVEL_ERROR),
            "cannot make sockets in %s: %s. Jobs run, but a restart would lose sight of them",
            run_files_directory(parts->files), strerror(cause));
    }
    departures->told_of_no_socket = true;
}

static bool make_connection(Departure *departure, Error *error) {
    Departures *departures = departure->departures;
    if (departure->far_end >= 0) {
        return true;
    }
    int pair[2] = {-1, -1};
    if (departure->id != 0) {
        pair[0] = run_socket_pair(departures->parts.files, departure->id, &pair[1]);
        if (pair[0] >= 0) {
            departures->told_of_no_socket = false;
        } else {
            tell_of_no_socket(departures, errno);
        }
    }
    if (pair[0] < 0 && socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0) {
        return error_errno(error, "cannot make the run's socket");
    }
    departure->far_end = pair[1];
    open_tracker(departure, pair[0]);
    return true;
}

void departure_offer(Departure *departure) {
    AUTO_CLOSE int standby = fd_take(&departure->standby);
    Error ignored;
    departure->with_standby |= standby >= 0 && make_connection(departure, &ignored) &&
                               parcel_send(standby, departure->far_end);
}

void departure_join(Departure *departure) {
    departure_offer(departure);
    if (departure->with_standby) {
        departure->departures->parts.departed(departure->owner, NULL);
    } else if (!departure->is_waiting) {
        departure->joined = clock_elapsed();
        departure->is_waiting = true;
        TAILQ_INSERT_TAIL(&departure->departures->line, departure, in_line);
    }
}

/* The socket has the new run's name before that can begin, so a later daemon finds it. */
bool departures_relay(Departures *departures, Tracker *finished, int64_t id) {
    const Departure *next = TAILQ_FIRST(&departures->line);
    if (next == NULL || next->id == 0 || next->far_end >= 0 ||
        !run_socket_pass_on(departures->parts.files, id, next->id)) {
        return false;
    }
    frame_add_first(tracker_outbox(next->tracker), FRAME_NEXT);
    open_tracker(next, tracker_give_up_connection(finished));
    burst_note_done(departures->burst, true);
    departures->parts.departed(next->owner, NULL);
    return true;
}

void departures_note_vacancy(Departures *departures) {
    burst_note_done(departures->burst, false);
}

void departures_go_on(Departures *departures, bool all) {
    const DeparturesParts *parts = &departures->parts;
    for (Departure *next; (next = TAILQ_FIRST(&departures->line)) != NULL;) {
        if (launchpad_is_backed_up(parts->launchpad) ||
            (!all && !burst_take_room(departures->burst))) {
            return;
        }
        Error error;
        const Launch launch = make_connection(next, &error)
                                  ? launchpad_send(parts->launchpad, next->far_end, &error)
                                  : LAUNCH_FAILED;
        if (launch != LAUNCH_BACKED_UP) {
            parts->departed(next->owner, launch == LAUNCH_FAILED ? &error : NULL);
        }
    }
    burst_end(departures->burst);
}

bool departures_are_waiting(const Departures *departures) {
    return !TAILQ_EMPTY(&departures->line);
}

bool departures_are_held(const Departures *departures) {
    return burst_is_holding(departures->burst);
}
