#include "daemon/engine/tick.h"

#include "base/clock.h"
#include "base/text.h"
#include "daemon/engine/clock_watch.h"
#include "daemon/engine/wake_alarm.h"

#define LONGEST_SLEEP (366 * USEC_PER_DAY)
#define STOP_PATIENCE (3 * USEC_PER_SEC)

enum { JOBS_PER_STEP = 32 };

struct Tick {
    TickParts parts;
    ClockWatch *clock;
    WakeAlarm *alarm;
    struct event *timer;
    struct event *soon;
    bool stopping;
    bool ending_runs;
    Elapsed stop_deadline;
};

static void on_time(UNUSED int fd, UNUSED short what, void *heart) {
    tick_step(heart);
}

static void on_clock_jumped(void *heart) {
    tick_step(heart);
}

static void hear(void *heart, const Notification *notification) {
    if (notification->kind == NOTIFICATION_FILES_READ || notification->kind == NOTIFICATION_STATE) {
        tick_wake(heart);
    }
}

Tick *tick_new(const TickParts *parts) {
    Tick *heart = NEW(Tick);
    *heart =
        (Tick){.parts = *parts,
               .clock = clock_watch_new(parts->loop, parts->notification, on_clock_jumped, heart),
               .alarm = wake_alarm_new(parts->notification, parts->planner),
               .timer = loop_timer(parts->loop, on_time, heart),
               .soon = loop_timer(parts->loop, on_time, heart)};
    event_priority_set(heart->timer, PRIORITY_TIMER);
    bus_subscribe(parts->notification, hear, heart);
    return heart;
}

void tick_free(Tick *heart) {
    if (heart != NULL) {
        bus_unsubscribe(heart->parts.notification, heart);
        clock_watch_free(heart->clock);
        wake_alarm_free(heart->alarm);
        event_free(heart->timer);
        event_free(heart->soon);
        free(heart);
    }
}

void tick_wake(Tick *heart) {
    event_soon(heart->soon);
}

static void sleep_for(Tick *heart, Usec wait) {
    event_del(heart->timer);
    if (wait <= 0) {
        tick_wake(heart); /* at normal priority, so that a backlog starves nothing */
    } else if (wait != USEC_INFINITY) {
        event_arm(heart->timer, MIN(wait, LONGEST_SLEEP));
    }
}

static void step_towards_stop(Tick *heart, Now now) {
    const TickParts *parts = &heart->parts;
    const Usec left = heart->stop_deadline.since_boot - now.elapsed.since_boot;
    const bool seen_to = heart->ending_runs ? dispatcher_is_idle(parts->dispatcher)
                                            : dispatcher_has_handed_over(parts->dispatcher);
    if (left > 0 && !seen_to) {
        sleep_for(heart, left);
        return;
    }
    db_maintenance_finish(parts->maintenance, now);
    const size_t running = planner_run_count(parts->planner);
    bus_printf(parts->notification, NOTICE(NOTIFICATION_DAEMON, LEVEL_INFO),
               "stopped, with %zu run%s still going", running, text_plural(running));
    event_base_loopbreak(parts->loop);
}

static void count_slots(const TickParts *parts) {
    planner_set_max_running(parts->planner, dispatcher_slot_count(parts->dispatcher));
}

/* A job that is due while it changes gets its change first. */
static void advance(const TickParts *parts, Now now) {
    const Job *outgoing = planner_advance(parts->planner, now, JOBS_PER_STEP);
    for (size_t i = 0; outgoing != NULL && i < JOBS_PER_STEP; i++) {
        job_sync_hurry(parts->job_sync, outgoing, now);
        outgoing = planner_advance(parts->planner, now, 1);
    }
}

void tick_decide(Tick *heart, Now now) {
    count_slots(&heart->parts);
    if (store_is_misread(heart->parts.store)) {
        event_base_loopbreak(heart->parts.loop);
    } else if (!heart->stopping && !dispatcher_is_backed_up(heart->parts.dispatcher)) {
        advance(&heart->parts, now);
    }
}

void tick_step(Tick *heart) {
    const TickParts *parts = &heart->parts;
    const Now now = clock_watch_now(heart->clock);
    const Usec ahead = dispatcher_claim_head_start(parts->dispatcher, now);
    tick_decide(heart, (Now){now.wall + ahead, {now.elapsed.since_boot + ahead}});
    store_commit(parts->store);
    if (ahead > 0) {
        dispatcher_await(parts->dispatcher, now.wall + ahead);
    }
    dispatcher_after_commit(parts->dispatcher);
    if (heart->stopping) {
        step_towards_stop(heart, now);
        return;
    }
    count_slots(parts);
    wake_alarm_update(heart->alarm);
    const Usec for_db_maintenance = db_maintenance_do_some(parts->maintenance, now);
    const Usec for_jobs = dispatcher_is_backed_up(parts->dispatcher)
                              ? USEC_INFINITY
                              : planner_wait(parts->planner, clock_now());
    /* The timer stays armed beside chores, so that a job still goes before all else. */
    sleep_for(heart, for_db_maintenance > 0 ? MIN(for_jobs, for_db_maintenance) : for_jobs);
    if (for_db_maintenance <= 0) {
        tick_wake(heart);
    }
}

void tick_stop(Tick *heart, const char *reason) {
    if (heart->stopping) {
        return;
    }
    const Planner *planner = heart->parts.planner;
    Usec longest = 0;
    for (size_t i = 0; reason != NULL && i < planner_run_count(planner); i++) {
        const Run *run = planner_run_at(planner, i);
        if (run->entry != NULL && job_is_usable(run->entry->job)) {
            longest = MAX(longest, run->entry->job->settings->kill_after);
        }
        dispatcher_stop(run, reason);
    }
    dispatcher_wind_down(heart->parts.dispatcher);
    heart->stopping = true;
    heart->ending_runs = reason != NULL;
    heart->stop_deadline.since_boot = clock_elapsed().since_boot + longest + STOP_PATIENCE;
    tick_wake(heart);
}

bool tick_is_stopping(const Tick *heart) {
    return heart->stopping;
}
