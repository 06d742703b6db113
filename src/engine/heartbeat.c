#include "engine/heartbeat.h"

#include <errno.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "daemon/service.h"
#include "log/narrator.h"
#include "runs/dispatcher.h"
#include "time/timespan.h"

#define LONGEST_SLEEP (366 * USEC_PER_DAY)
#define IDLE_ENOUGH (100 * USEC_PER_MSEC)
#define RECOVERY_INTERVAL (2 * USEC_PER_SEC)
#define STOP_PATIENCE (3 * USEC_PER_SEC)
/* Under a second, since a leap second may be measured as a little less than one. */
#define NOTABLE_STEP (900 * USEC_PER_MSEC)

enum { JOBS_PER_STEP = 32, SAVES_PER_STEP = 256 };

struct Heartbeat {
    Daemon *daemon;
    struct event *timer;
    struct event *soon;
    int clock_watch;
    struct event *clock_event;
    Now last;
    Instant boot_time;
    size_t save_cursor; /* the next slot to look at for unsaved marks */
    bool looking_for_absent;
    Elapsed next_absence_look;
    Elapsed next_recovery;
    bool store_was_failing;
    bool stopping;
    Elapsed stop_deadline;
};

static void on_time(UNUSED int fd, UNUSED short what, void *loop) {
    heartbeat_step(loop);
}

/* A timer that never fires, but is cancelled when the clock is set or the machine resumes. */
static bool arm_clock_watch(int fd) {
    const struct itimerspec never = {.it_value.tv_sec =
                                         sizeof(time_t) > 4 ? (time_t)9e9 : INT32_MAX};
    return timerfd_settime(fd, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &never, NULL) == 0 ||
           errno == ECANCELED;
}

static void on_clock_set(int fd, UNUSED short what, void *loop) {
    uint64_t expirations;
    if (read(fd, &expirations, sizeof expirations) < 0 && errno == ECANCELED) {
        arm_clock_watch(fd);
    }
    heartbeat_step(loop);
}

Heartbeat *heartbeat_new(Daemon *daemon) {
    Heartbeat *loop = NEW(Heartbeat);
    *loop = (Heartbeat){.daemon = daemon,
                        .timer = daemon_event(daemon, -1, 0, on_time, loop),
                        .soon = daemon_event(daemon, -1, 0, on_time, loop),
                        .clock_watch = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC),
                        .last = clock_now(),
                        .boot_time = clock_boot_time()};
    event_priority_set(loop->timer, PRIORITY_TIMER);
    if (loop->clock_watch < 0 || !arm_clock_watch(loop->clock_watch)) {
        say(daemon, LEVEL_ERROR, LOGGED_CLOCK, "cannot watch for steps of the clock: %s",
            strerror(errno));
        return loop;
    }
    loop->clock_event =
        daemon_event(daemon, loop->clock_watch, EV_READ | EV_PERSIST, on_clock_set, loop);
    event_add(loop->clock_event, NULL);
    return loop;
}

void heartbeat_free(Heartbeat *loop) {
    if (loop != NULL) {
        event_dispose(loop->timer);
        event_dispose(loop->soon);
        event_dispose(loop->clock_event);
        fd_close(&loop->clock_watch);
        free(loop);
    }
}

void heartbeat_wake(Heartbeat *loop) {
    if (!event_pending(loop->soon, EV_TIMEOUT, NULL)) {
        event_arm(loop->soon, 0);
    }
}

void heartbeat_note_changes(Heartbeat *loop, bool jobs_went) {
    loop->save_cursor = 0;
    const Elapsed now = clock_elapsed();
    if (jobs_went && now.since_boot >= loop->next_absence_look.since_boot) {
        loop->looking_for_absent = true;
        loop->next_absence_look.since_boot = now.since_boot + USEC_PER_HOUR;
    }
    heartbeat_wake(loop);
}

static void tell_of_clock(Heartbeat *loop, Now now) {
    const Usec jump =
        (now.wall - loop->last.wall) - (now.elapsed.since_boot - loop->last.elapsed.since_boot);
    loop->last = now;
    if (llabs(jump) < NOTABLE_STEP) {
        return;
    }
    /* A step moves the boot time as the wall clock sees it; a suspend does not. */
    const Instant boot_time = clock_boot_time();
    const bool stepped = llabs(boot_time - loop->boot_time) >= NOTABLE_STEP;
    loop->boot_time = boot_time;
    AUTO_BUFFER span = {0};
    timespan_format(&span, llabs(jump) + USEC_PER_SEC / 2, USEC_PER_SEC);
    say(loop->daemon, LEVEL_NOTICE, LOGGED_CLOCK, "%s %s",
        jump < 0  ? "the clock stepped back by"
        : stepped ? "the clock stepped forward by"
                  : "the machine was suspended for",
        span.data);
}

/* Returns whether there may be more. */
static bool save_marks(Heartbeat *loop, size_t most, bool even_if_saved) {
    const Daemon *daemon = loop->daemon;
    const size_t slots = planner_slot_count(daemon->planner);
    for (; loop->save_cursor < slots && most > 0 && store_error(daemon->store) == NULL;
         loop->save_cursor++) {
        Entry *entry = planner_entry_at(daemon->planner, loop->save_cursor);
        if (entry != NULL && (entry->unsaved || even_if_saved)) {
            entry->unsaved = false;
            store_save_marks(daemon->store, entry->job->name, &entry->marks);
            most--;
        }
    }
    return most == 0;
}

static void recover_store(Heartbeat *loop, Now now) {
    Daemon *daemon = loop->daemon;
    loop->next_recovery.since_boot = now.elapsed.since_boot + RECOVERY_INTERVAL;
    if (store_recover(daemon->store, now.wall)) {
        loop->save_cursor = 0;
        save_marks(loop, SIZE_MAX, true);
        for (size_t i = 0; i < planner_run_count(daemon->planner); i++) {
            store_restore_run(daemon->store, planner_run_at(daemon->planner, i)->record);
        }
    }
    store_commit(daemon->store);
}

static bool job_exists(void *catalog, const char *name) {
    return catalog_find(catalog, name) != NULL;
}

/* A little of what need not be done at once. Returns whether there is more. */
static bool do_chores(Heartbeat *loop, Now now) {
    Daemon *daemon = loop->daemon;
    if (store_error(daemon->store) != NULL &&
        now.elapsed.since_boot >= loop->next_recovery.since_boot) {
        recover_store(loop, now);
    }
    bool more = save_marks(loop, SAVES_PER_STEP, false);
    if (!more && loop->looking_for_absent) {
        more = loop->looking_for_absent =
            store_look_for_absent(daemon->store, now.wall, job_exists, daemon->catalog);
    }
    store_commit(daemon->store);
    if (loop->store_was_failing != (store_error(daemon->store) != NULL)) {
        loop->store_was_failing = !loop->store_was_failing;
        service_update_status(daemon->service);
    }
    return more;
}

static void finish(Heartbeat *loop, Now now) {
    Daemon *daemon = loop->daemon;
    if (store_error(daemon->store) != NULL) {
        recover_store(loop, now);
    }
    save_marks(loop, SIZE_MAX, false);
    store_commit(daemon->store);
    const size_t running = planner_run_count(daemon->planner);
    say(daemon, LEVEL_INFO, LOGGED_DAEMON, "stopped, with %zu run%s still going", running,
        text_plural(running));
    event_base_loopbreak(daemon->base);
}

static void sleep_for(Heartbeat *loop, Usec wait) {
    event_del(loop->timer);
    if (wait <= 0) {
        heartbeat_wake(loop); /* at normal priority, so that a backlog starves nothing */
    } else if (wait != USEC_INFINITY) {
        event_arm(loop->timer, MIN(wait, LONGEST_SLEEP));
    }
}

/* When process 1 ends, the kernel kills every other. */
static bool takes_runs_along(void) {
    return getpid() == 1;
}

static void step_towards_stop(Heartbeat *loop, Now now) {
    const Runs *runs = loop->daemon->runs;
    const Usec left = loop->stop_deadline.since_boot - now.elapsed.since_boot;
    if (left <= 0 || (takes_runs_along() ? runs_are_over(runs) : runs_are_handed_over(runs))) {
        finish(loop, now);
    } else {
        sleep_for(loop, left);
    }
}

static void count_slots(const Daemon *daemon) {
    planner_set_max_running(daemon->planner, runs_slot_count(daemon->runs));
}

void heartbeat_decide(Heartbeat *loop, Now now) {
    count_slots(loop->daemon);
    if (!loop->stopping && !runs_are_backed_up(loop->daemon->runs)) {
        planner_advance(loop->daemon->planner, now, JOBS_PER_STEP);
    }
}

void heartbeat_step(Heartbeat *loop) {
    Daemon *daemon = loop->daemon;
    Now now = clock_now();
    tell_of_clock(loop, now);
    heartbeat_decide(loop, now);
    store_commit(daemon->store);
    const bool launched = runs_after_commit(daemon->runs);
    if (loop->stopping) {
        step_towards_stop(loop, now);
        return;
    }
    count_slots(daemon);
    const bool more_chores = do_chores(loop, now);
    store_tidy(daemon->store,
               !launched && !more_chores && planner_wait(daemon->planner, now) > IDLE_ENOUGH);
    now = clock_now();
    Usec wait =
        runs_are_backed_up(daemon->runs) ? USEC_INFINITY : planner_wait(daemon->planner, now);
    if (store_error(daemon->store) != NULL) {
        wait = MIN(wait, loop->next_recovery.since_boot - now.elapsed.since_boot);
    }
    sleep_for(loop, wait);
    if (more_chores) {
        heartbeat_wake(loop);
    }
}

void heartbeat_stop(Heartbeat *loop) {
    if (loop->stopping) {
        return;
    }
    Daemon *daemon = loop->daemon;
    const Now now = clock_now();
    Usec longest = 0;
    for (size_t i = 0; takes_runs_along() && i < planner_run_count(daemon->planner); i++) {
        Run *run = planner_run_at(daemon->planner, i);
        if (run->entry != NULL && job_is_usable(run->entry->job)) {
            longest = MAX(longest, run->entry->job->settings->kill_after);
        }
        runs_on_stop(daemon, run, "the daemon was stopped, and its container with it");
    }
    loop->stopping = true;
    loop->stop_deadline.since_boot = now.elapsed.since_boot + longest + STOP_PATIENCE;
    service_stopping();
    heartbeat_wake(loop);
}

bool heartbeat_is_stopping(const Heartbeat *loop) {
    return loop->stopping;
}
