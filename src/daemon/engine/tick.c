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

static void on_time(UNUSED int fd, UNUSED short what, void *tick) {
    tick_step(tick);
}

static void on_clock_jumped(void *tick) {
    tick_step(tick);
}

static void on_notification(void *tick, const Notification *notification) {
    if (notification->kind == NOTIFICATION_FILES_READ || notification->kind == NOTIFICATION_STATE) {
        tick_wake(tick);
    }
}

Tick *tick_new(const TickParts *parts) {
    Tick *tick = NEW(Tick);
    *tick = (Tick){.parts = *parts,
                   .clock = clock_watch_new(parts->loop, parts->bus, on_clock_jumped, tick),
                   .alarm = wake_alarm_new(parts->bus, parts->planner),
                   .timer = loop_timer(parts->loop, on_time, tick),
                   .soon = loop_timer(parts->loop, on_time, tick)};
    event_priority_set(tick->timer, PRIORITY_TIMER);
    bus_subscribe(parts->bus, on_notification, tick);
    return tick;
}

void tick_free(Tick *tick) {
    if (tick != NULL) {
        bus_unsubscribe(tick->parts.bus, tick);
        clock_watch_free(tick->clock);
        wake_alarm_free(tick->alarm);
        event_free(tick->timer);
        event_free(tick->soon);
        free(tick);
    }
}

void tick_wake(Tick *tick) {
    event_soon(tick->soon);
}

static void sleep_for(Tick *tick, Usec wait) {
    event_del(tick->timer);
    if (wait <= 0) {
        tick_wake(tick); /* at normal priority, so that a backlog starves nothing */
    } else if (wait != USEC_INFINITY) {
        event_arm(tick->timer, MIN(wait, LONGEST_SLEEP));
    }
}

static void step_towards_stop(Tick *tick, Now now) {
    const TickParts *parts = &tick->parts;
    const Usec left = tick->stop_deadline.since_boot - now.elapsed.since_boot;
    const bool is_ready = tick->ending_runs ? dispatcher_is_idle(parts->dispatcher)
                                            : dispatcher_has_handed_over(parts->dispatcher);
    const bool has_left = *parts->fleet == NULL || fleet_leave(*parts->fleet);
    if (left > 0 && !(is_ready && has_left)) {
        sleep_for(tick, left);
        return;
    }
    db_maintenance_finish(parts->maintenance);
    store_commit(parts->store);
    const size_t running = planner_run_count(parts->planner);
    bus_printf(parts->bus, NOTICE(NOTIFICATION_DAEMON, LEVEL_INFO),
               "stopped, with %zu run%s still active", running, text_plural(running));
    event_base_loopbreak(parts->loop);
}

static void count_slots(const TickParts *parts) {
    planner_set_max_running(parts->planner, dispatcher_slot_count(parts->dispatcher));
    planner_set_slot_shortage(parts->planner, dispatcher_slot_shortage(parts->dispatcher));
}

/* A job that is due while it changes gets its change first. */
static void advance(const TickParts *parts, Now now) {
    const Job *outgoing = planner_advance(parts->planner, now, JOBS_PER_STEP);
    for (size_t i = 0; outgoing != NULL && i < JOBS_PER_STEP; i++) {
        job_sync_hurry(parts->job_sync, outgoing, now);
        outgoing = planner_advance(parts->planner, now, 1);
    }
}

void tick_decide(Tick *tick, Now now) {
    count_slots(&tick->parts);
    if (store_is_misread(tick->parts.store)) {
        event_base_loopbreak(tick->parts.loop);
    } else if (!tick->stopping && !dispatcher_is_backed_up(tick->parts.dispatcher)) {
        advance(&tick->parts, now);
    }
}

/* This comes after the runs' commit, so that it delays no start. Returns how long until maintenance
 * needs another step. */
static Usec commit_other_work(Tick *tick, Now now) {
    const TickParts *parts = &tick->parts;
    const Usec for_writes =
        tick->stopping ? USEC_INFINITY : db_maintenance_do_some(parts->maintenance, now);
    store_commit(parts->store);
    const Usec for_recovery = db_maintenance_after_commit(parts->maintenance, now);
    store_call_waiters(parts->store);
    return MIN(for_writes, for_recovery);
}

void tick_step(Tick *tick) {
    const TickParts *parts = &tick->parts;
    const Now now = clock_watch_now(tick->clock, parts->planner);
    const Usec ahead = dispatcher_claim_head_start(parts->dispatcher, now);
    tick_decide(tick, (Now){now.wall + ahead, {now.elapsed.since_boot + ahead}});
    event_del(tick->soon); /* this step does all that was asked for so far */
    store_commit(parts->store);
    dispatcher_after_commit(parts->dispatcher, now.wall + ahead);
    const Usec for_maintenance = commit_other_work(tick, now);
    if (tick->stopping) {
        step_towards_stop(tick, now);
        return;
    }
    count_slots(parts);
    wake_alarm_update(tick->alarm);
    const Usec for_jobs = dispatcher_is_backed_up(parts->dispatcher)
                              ? USEC_INFINITY
                              : planner_wait(parts->planner, clock_now());
    /* The timer stays armed during maintenance, so that a job still goes before all else. */
    sleep_for(tick, for_maintenance > 0 ? MIN(for_jobs, for_maintenance) : for_jobs);
    if (for_maintenance <= 0) {
        tick_wake(tick);
    }
}

void tick_stop(Tick *tick, const char *reason) {
    if (tick->stopping) {
        return;
    }
    const Planner *planner = tick->parts.planner;
    Usec longest = 0;
    for (size_t i = 0; reason != NULL && i < planner_run_count(planner); i++) {
        const Run *run = planner_run_at(planner, i);
        if (run->entry != NULL && job_is_usable(run->entry->job)) {
            longest = MAX(longest, run->entry->job->settings->kill_after);
        }
        dispatcher_stop(run, reason);
    }
    dispatcher_wind_down(tick->parts.dispatcher);
    tick->stopping = true;
    tick->ending_runs = reason != NULL;
    tick->stop_deadline.since_boot = clock_elapsed().since_boot + longest + STOP_PATIENCE;
    tick_wake(tick);
}

bool tick_is_stopping(const Tick *tick) {
    return tick->stopping;
}
