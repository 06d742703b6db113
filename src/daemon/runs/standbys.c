#include "daemon/runs/standbys.h"

#include <sys/socket.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"

/* Long enough to ask a directory server. Too near the moment, preparing would be in the way. */
#define LEAD (200 * USEC_PER_MSEC)
#define LEAST_LEAD (20 * USEC_PER_MSEC)
/* So long after the moment, what it has looked up counts as out of date. */
#define EXPIRY USEC_PER_SEC
/* The loop stands still during a head start, so they take at most a tenth of its time. */
#define BETWEEN_HEAD_STARTS (10 * HEAD_START)

enum { MOST_STANDBYS = 16 };

typedef struct Standby {
    char *job;
    Buffer request; /* the frame that it was sent */
    Instant moment;
    SupervisorSocket supervisor;
} Standby;

struct Standbys {
    const Planner *planner;
    LauncherClient *launcher;
    RunFiles *files;
    struct event *timer;
    void (*wake)(void *context);
    void *context;
    Elapsed next_head_start;
    size_t count;
    Standby items[MOST_STANDBYS];
};

static void dismiss(Standbys *standbys, Standby *standby) {
    free(standby->job);
    buffer_free(&standby->request);
    run_socket_close(standbys->files, &standby->supervisor);
    *standby = standbys->items[--standbys->count];
}

static Standby *find(Standbys *standbys, const char *job) {
    for (size_t i = 0; i < standbys->count; i++) {
        if (text_equal(standbys->items[i].job, job)) {
            return &standbys->items[i];
        }
    }
    return NULL;
}

JobSpec job_spec_of(const Job *job, const Config *config) {
    AUTO_FREE char *user = user_limits_owner(job->name);
    JobSpec spec = {.name = job->name,
                    .settings = *job->settings,
                    .command = job_command(job),
                    .guard = job->guard,
                    .mailer = job->settings->mail_to != NULL ? config_mailer(config) : (Mailer){0},
                    .output_limit = config->output_limit,
                    .passthrough = config->log_options.passthrough && user == NULL,
                    .owner = origin_user(job_origin(job))};
    spec.settings.run_parts = job_has_scripts(job) ? job->settings->run_parts : NULL;
    if (settings_are_shared(job->settings) && job->settings->on_cut_off == CUT_OFF_STOP) {
        /* So that SIGKILL comes a tenth of host-timeout before the other hosts may take over. */
        const Usec timeout = config->fleet.host_timeout;
        spec.settings.kill_after = MIN(spec.settings.kill_after, timeout / 3);
        spec.cut_off_lead = spec.settings.kill_after + timeout / 10;
    }
    return spec;
}

/* One that fails is still listed, so that it is not tried again at every update. */
static void add_standby(Standbys *standbys, const Config *config, const DueJob *due) {
    Standby *standby = &standbys->items[standbys->count++];
    *standby = (Standby){.job = text_copy(due->job->name), .moment = due->moment};
    const JobSpec spec = job_spec_of(due->job, config);
    Buffer *request = &standby->request;
    job_spec_write(request, FRAME_PREPARE, &spec);
    if (launcher_client_launch(standbys->launcher, standbys->files, &standby->supervisor,
                               &(Error){0}) == LAUNCH_DONE &&
        send(standby->supervisor.fd, request->data, request->length, MSG_DONTWAIT | MSG_NOSIGNAL) !=
            (ssize_t)request->length) {
        run_socket_close(standbys->files, &standby->supervisor);
    }
}

static bool is_timely(const Standby *standby, Instant now) {
    return now >= standby->moment - LEAD && now < standby->moment + EXPIRY;
}

void standbys_update(Standbys *standbys, const Config *config, size_t most) {
    const Instant now = clock_now().wall;
    for (size_t i = standbys->count; i-- > 0;) {
        if (!is_timely(&standbys->items[i], now) || standbys->count > most) {
            dismiss(standbys, &standbys->items[i]);
        }
    }
    DueJob coming[MOST_STANDBYS];
    const PeekDue peek = planner_peek_due(standbys->planner, now + LEAD, coming, MOST_STANDBYS);
    for (size_t i = 0; i < peek.count && standbys->count < MIN(most, (size_t)MOST_STANDBYS); i++) {
        if (coming[i].moment >= now + LEAST_LEAD && find(standbys, coming[i].job->name) == NULL) {
            add_standby(standbys, config, &coming[i]);
        }
    }
    Instant next = peek.following != INSTANT_NEVER ? peek.following - LEAD : INSTANT_NEVER;
    for (size_t i = 0; i < standbys->count; i++) {
        const Instant moment = standbys->items[i].moment;
        next = MIN(next, now < moment - HEAD_START ? moment - HEAD_START : moment + EXPIRY);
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
                       RunFiles *files, void (*wake)(void *context), void *context) {
    Standbys *standbys = NEW(Standbys);
    *standbys = (Standbys){.planner = planner,
                           .launcher = launcher,
                           .files = files,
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
    DueJob coming[MOST_STANDBYS];
    const PeekDue peek =
        planner_peek_due(standbys->planner, now.wall + wait, coming, MOST_STANDBYS);
    if (peek.count == 0 || !peek.nothing_else || find(standbys, coming[0].job->name) == NULL) {
        return 0;
    }
    standbys->next_head_start.since_boot = now.elapsed.since_boot + BETWEEN_HEAD_STARTS;
    return wait;
}

bool standbys_take(Standbys *standbys, const JobSpec *job, SupervisorSocket *supervisor) {
    Standby *standby = find(standbys, job->name);
    if (standby == NULL) {
        return false;
    }
    AUTO_BUFFER request = {0};
    job_spec_write(&request, FRAME_PREPARE, job);
    /* A supervisor sends nothing before its release, unless it has failed or ended. */
    const int fd = standby->supervisor.fd;
    const bool fits = fd >= 0 && !fd_is_readable_within(fd, 0) &&
                      is_timely(standby, clock_now().wall) &&
                      buffer_equal(&request, &standby->request);
    if (fits) {
        *supervisor = standby->supervisor;
        standby->supervisor = NO_SUPERVISOR;
    }
    dismiss(standbys, standby);
    return fits;
}
