#include "daemon/engine/clock_watch.h"

#include <errno.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "calendar/time/timespan.h"

/* Under a second, since a leap second may be measured as a little less than one. */
#define NOTABLE_STEP (900 * USEC_PER_MSEC)

struct ClockWatch {
    Bus *bus;
    void (*jumped)(void *context);
    void *context;
    int fd;
    struct event *cancelled;
    Now last;
    Instant boot_time;
};

/* A timer that never fires, but is cancelled when the clock is set or the machine resumes. */
static bool arm(int fd) {
    const struct itimerspec never = {.it_value.tv_sec =
                                         sizeof(time_t) > 4 ? (time_t)9e9 : INT32_MAX};
    return timerfd_settime(fd, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &never, NULL) == 0 ||
           errno == ECANCELED;
}

static void on_cancelled(int fd, UNUSED short what, void *context) {
    const ClockWatch *watch = context;
    uint64_t expirations;
    if (read(fd, &expirations, sizeof expirations) < 0 && errno == ECANCELED) {
        arm(fd);
    }
    watch->jumped(watch->context);
}

ClockWatch *clock_watch_new(Loop *loop, Bus *bus, void (*jumped)(void *context), void *context) {
    ClockWatch *watch = NEW(ClockWatch);
    *watch = (ClockWatch){.bus = bus,
                          .jumped = jumped,
                          .context = context,
                          .fd = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC),
                          .last = clock_now(),
                          .boot_time = clock_boot_time()};
    if (watch->fd < 0 || !arm(watch->fd)) {
        bus_printf(bus, NOTICE(NOTIFICATION_CLOCK, LEVEL_ERROR),
                   "cannot watch for changes of the system clock: %s", strerror(errno));
        return watch;
    }
    watch->cancelled = loop_event(loop, watch->fd, EV_READ | EV_PERSIST, on_cancelled, watch);
    event_add(watch->cancelled, NULL);
    return watch;
}

void clock_watch_free(ClockWatch *watch) {
    event_dispose(watch->cancelled);
    fd_close(&watch->fd);
    free(watch);
}

Now clock_watch_now(ClockWatch *watch, Planner *planner) {
    const Now now = clock_now();
    const Usec jump =
        (now.wall - watch->last.wall) - (now.elapsed.since_boot - watch->last.elapsed.since_boot);
    watch->last = now;
    if (llabs(jump) < NOTABLE_STEP) {
        return now;
    }
    /* A step changes the boot time in wall time; a suspend does not. */
    const Instant boot_time = clock_boot_time();
    const bool stepped = llabs(boot_time - watch->boot_time) >= NOTABLE_STEP;
    watch->boot_time = boot_time;
    if (jump > 0) {
        planner_note_jump(planner, (ClockJump){now.wall - jump, now.wall, !stepped});
    }
    AUTO_BUFFER span = {0};
    timespan_format(&span, llabs(jump) + USEC_PER_SEC / 2, USEC_PER_SEC);
    bus_printf(watch->bus, NOTICE(NOTIFICATION_CLOCK, LEVEL_NOTICE), "%s %s",
               jump < 0  ? "the clock stepped back by"
               : stepped ? "the clock stepped forward by"
                         : "the machine was suspended for",
               span.data);
    return now;
}
