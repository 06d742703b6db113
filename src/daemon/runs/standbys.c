#include "daemon/runs/standbys.h"

#include <string.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "daemon/planner/planner.h"
#include "protocol/spec.h"

/* Time enough to ask a directory server. Too near the moment, getting ready would be in the way. */
#define LEAD (200 * USEC_PER_MSEC)
#define LEAST_LEAD (20 * USEC_PER_MSEC)
/* Past the moment, after which what it has looked up counts as stale. */
#define SHELF_LIFE USEC_PER_SEC
/* The loop stands still during a head start, so they take at most a tenth of its time. */
#define BETWEEN_HEAD_STARTS (10 * HEAD_START)

enum { MOST_STANDBYS = 16 };

typedef struct Standby {
    char *job;
    Buffer order; /* the frame that it was sent */
    Instant moment;
    int socket;
} Standby;

struct Standbys {
    const Planner *planner;
    LauncherClient *launcher;
    struct event *timer;
    void (*wake)(void *context);
    void *context;
    Elapsed next_head_start;
    size_t count;
    Standby items[MOST_STANDBYS];
};

static void dismiss(Standbys *standbys, Standby *standby) {
    free(standby->job);
    buffer_free(&standby->order);
    fd_close(&standby->socket);
    *standby = standbys->items[--standbys->count];
}

static Standby *find(Standbys *standbys, const Job *job) {
    for (size_t i = 0; i < standbys->count; i++) {
        if (text_equal(standbys->items[i].job, job->name)) {
            return &standbys->items[i];
        }
    }
    return NULL;
}

/* All that the job's process is made from. The same bytes mean the same job. */
static void add_order(Buffer *out, const Job *job) {
    RunSpec spec;
    memset(&spec, 0, sizeof spec);
    spec.record = record_blank(job->name);
    spec.record.scheduled = 0;
    spec.command = job_command(job);
    spec.owner = origin_user(job_origin(job));
    spec.is_agenda = true;
    memcpy(&spec.settings, job->settings, sizeof spec.settings);
    spec_add_frame(out, &spec);
}

/* One that fails is still listed, so that it is not tried again at every review. */
static void call_up(Standbys *standbys, const Foreseen *foreseen) {
    Standby *standby = &standbys->items[standbys->count++];
    *standby =
        (Standby){.job = text_copy(foreseen->job->name), .moment = foreseen->moment, .socket = -1};
    add_order(&standby->order, foreseen->job);
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0) {
        return;
    }
    const Buffer *order = &standby->order;
    Error ignored;
    if (send(pair[0], order->data, order->length, MSG_DONTWAIT) == (ssize_t)order->length &&
        launcher_client_send(standbys->launcher, pair[1], &ignored) == LAUNCH_DONE) {
        standby->socket = fd_take(&pair[0]);
    }
    fd_close(&pair[0]);
    fd_close(&pair[1]);
}

static bool is_timely(const Standby *standby, Instant now) {
    return now >= standby->moment - LEAD && now < standby->moment + SHELF_LIFE;
}

void standbys_review(Standbys *standbys, size_t room) {
    const Instant now = clock_now().wall;
    for (size_t i = standbys->count; i-- > 0;) {
        if (!is_timely(&standbys->items[i], now) || standbys->count > room) {
            dismiss(standbys, &standbys->items[i]);
        }
    }
    Foreseen coming[MOST_STANDBYS];
    const PeekDue sight = planner_foresee(standbys->planner, now + LEAD, coming, MOST_STANDBYS);
    for (size_t i = 0; i < sight.count && standbys->count < MIN(room, (size_t)MOST_STANDBYS); i++) {
        if (coming[i].moment >= now + LEAST_LEAD && find(standbys, coming[i].job) == NULL) {
            call_up(standbys, &coming[i]);
        }
    }
    Instant next = sight.following != INSTANT_NEVER ? sight.following - LEAD : INSTANT_NEVER;
    for (size_t i = 0; i < standbys->count; i++) {
        const Instant moment = standbys->items[i].moment;
        next = MIN(next, now < moment - HEAD_START ? moment - HEAD_START : moment + SHELF_LIFE);
    }
    event_del(standbys->timer);
    if (next != INSTANT_NEVER) {
        event_arm(standbys->timer, MIN(next - now, USEC_PER_WEEK * 52));
    }
}

static void on_time(UNUSED int fd, UNUSED short what, void *context) {
    const Standbys *standbys = context;
    standbys->wake(standbys->context);
}

Standbys *standbys_new(Loop *loop, const Planner *planner, LauncherClient *launcher,
                       void (*wake)(void *context), void *context) {
    Standbys *standbys = NEW(Standbys);
    *standbys = (Standbys){.planner = planner,
                           .launcher = launcher,
                           .timer = loop_timer(loop, on_time, standbys),
                           .wake = wake,
                           .context = context};
    return standbys;
}

void standbys_free(Standbys *standbys) {
    while (standbys->count > 0) {
        dismiss(standbys, &standbys->items[0]);
    }
    event_dispose(standbys->timer);
    free(standbys);
}

Usec standbys_claim_head_start(Standbys *standbys, Now now) {
    const Usec wait = standbys->count > 0 ? planner_wait(standbys->planner, now) : 0;
    if (wait <= 0 || wait > HEAD_START ||
        now.elapsed.since_boot < standbys->next_head_start.since_boot) {
        return 0;
    }
    Foreseen coming[MOST_STANDBYS];
    const PeekDue sight =
        planner_foresee(standbys->planner, now.wall + wait, coming, MOST_STANDBYS);
    if (sight.count == 0 || !sight.nothing_else || find(standbys, coming[0].job) == NULL) {
        return 0;
    }
    standbys->next_head_start.since_boot = now.elapsed.since_boot + BETWEEN_HEAD_STARTS;
    return wait;
}

static bool is_for(const Standby *standby, const Job *job) {
    AUTO_BUFFER order = {0};
    add_order(&order, job);
    return order.length == standby->order.length &&
           memcmp(order.data, standby->order.data, order.length) == 0;
}

/* It says so with one byte. */
static bool is_ready(const Standby *standby) {
    char byte;
    return recv(standby->socket, &byte, 1, MSG_DONTWAIT) == 1;
}

int standbys_take(Standbys *standbys, const Job *job) {
    Standby *standby = find(standbys, job);
    if (standby == NULL) {
        return -1;
    }
    const bool fits =
        is_timely(standby, clock_now().wall) && is_for(standby, job) && is_ready(standby);
    const int socket = fits ? fd_take(&standby->socket) : -1;
    dismiss(standbys, standby);
    return socket;
}
