#include "daemon/engine/wake_alarm.h"

#include <errno.h>
#include <string.h>
#include <sys/timerfd.h>
#include <time.h>

#include "base/file.h"

struct WakeAlarm {
    Bus *bus;
    const Planner *planner;
    int fd;
    Instant moment; /* or INSTANT_NEVER */
    bool warned;
};

WakeAlarm *wake_alarm_new(Bus *bus, const Planner *planner) {
    WakeAlarm *alarm = NEW(WakeAlarm);
    *alarm = (WakeAlarm){.bus = bus, .planner = planner, .fd = -1, .moment = INSTANT_NEVER};
    return alarm;
}

void wake_alarm_free(WakeAlarm *alarm) {
    fd_close(&alarm->fd);
    free(alarm);
}

/* Returns NULL, or the reason why the machine cannot be woken. */
static const char *set(WakeAlarm *alarm) {
    if (alarm->fd < 0) {
        alarm->fd = timerfd_create(CLOCK_REALTIME_ALARM, TFD_CLOEXEC);
    }
    const Instant latest = sizeof(time_t) > 4 ? INSTANT_MAX : INT32_MAX * USEC_PER_SEC;
    const Instant moment = MIN(MAX(alarm->moment, 1), latest);
    const struct itimerspec when = {
        .it_value = {(time_t)(moment / USEC_PER_SEC), (long)(moment % USEC_PER_SEC * 1000)}};
    if (alarm->fd < 0 || timerfd_settime(alarm->fd, TFD_TIMER_ABSTIME, &when, NULL) < 0) {
        return errno == EPERM ? "the daemon lacks CAP_WAKE_ALARM" : strerror(errno);
    }
    /* Without such a clock, setting the timer still succeeds, but this call fails. */
    struct timespec resolution;
    return clock_getres(CLOCK_REALTIME_ALARM, &resolution) < 0
               ? "the machine has no hardware clock with an alarm"
               : NULL;
}

void wake_alarm_update(WakeAlarm *alarm) {
    const Instant before = alarm->moment;
    const Entry *entry = planner_next_alarm(alarm->planner, &alarm->moment);
    if (alarm->moment == before) {
        return;
    }
    const char *fault = entry != NULL ? set(alarm) : NULL;
    if (entry == NULL) {
        fd_close(&alarm->fd);
    } else if (fault != NULL && !alarm->warned) {
        bus_printf(
            alarm->bus,
            (Notification){.kind = NOTIFICATION_CLOCK, .level = LEVEL_WARNING, .job = entry->job},
            "cannot wake the machine for this job or any other (wake = yes): %s", fault);
    }
    alarm->warned = entry != NULL ? fault != NULL : alarm->warned;
}
