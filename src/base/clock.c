#include "base/clock.h"

#include <time.h>

static Usec read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * USEC_PER_SEC + time.tv_nsec / 1000;
}

Elapsed clock_elapsed(void) {
    return (Elapsed){read_clock(CLOCK_MONOTONIC)};
}

Now clock_now(void) {
    return (Now){read_clock(CLOCK_REALTIME), clock_elapsed()};
}

Instant clock_boot_time(void) {
    return read_clock(CLOCK_REALTIME) - read_clock(CLOCK_BOOTTIME);
}

void clock_await(Instant moment, Usec most) {
    Now now = clock_now();
    const Usec latest = now.elapsed.since_boot + 2 * most;
    for (; now.wall < moment && moment - now.wall <= most && now.elapsed.since_boot < latest;
         now = clock_now()) {
        const Usec left = moment - now.wall;
        nanosleep(&(struct timespec){left / USEC_PER_SEC, left % USEC_PER_SEC * 1000}, NULL);
    }
}
