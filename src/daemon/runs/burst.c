#include "daemon/runs/burst.h"

#include <string.h>
#include <unistd.h>

#include "base/file.h"

#define CHECK_INTERVAL (5 * USEC_PER_MSEC)

enum { SUPERVISORS_PER_PROCESSOR = 4, CHECKS_PER_REVIEW = 50, GROWTH = 4 };

struct Burst {
    struct event *timer;
    void (*wake)(void *context);
    void *context;
    size_t processors;
    size_t limit; /* how many supervisors it may have */
    size_t room;  /* how many more it may start */
    int checks;   /* since the last review */
    size_t done;  /* runs, since then */
};

/* The fourth field of /proc/loadavg starts with how many threads are runnable, this one included.
 */
static bool processors_are_busy(const Burst *burst) {
    AUTO_BUFFER line = {0};
    const char *slash =
        file_read("/proc/loadavg", KIB, &line) ? strchr(buffer_text(&line), '/') : NULL;
    const char *field = slash != NULL ? memrchr(line.data, ' ', (size_t)(slash - line.data)) : NULL;
    return field != NULL && strtoul(field, NULL, 10) > burst->processors;
}

static size_t least_limit(const Burst *burst) {
    return burst->processors * SUPERVISORS_PER_PROCESSOR;
}

static void raise_limit(Burst *burst, size_t more) {
    burst->limit += more;
    burst->room += more;
}

static void check_load(UNUSED int fd, UNUSED short what, void *context) {
    Burst *burst = context;
    if (!processors_are_busy(burst)) {
        raise_limit(burst, least_limit(burst));
    }
    if (++burst->checks == CHECKS_PER_REVIEW) {
        if (burst->done < burst->limit) { /* the jobs are long, or the load is someone else's */
            raise_limit(burst, burst->limit * (GROWTH - 1));
        }
        burst->checks = 0;
        burst->done = 0;
    }
    burst->wake(burst->context);
}

Burst *burst_new(Loop *loop, void (*wake)(void *context), void *context) {
    const long online = sysconf(_SC_NPROCESSORS_ONLN);
    Burst *burst = NEW(Burst);
    *burst = (Burst){loop_timer(loop, check_load, burst), wake, context,
                     .processors = (size_t)MAX(online, 1)};
    burst_end(burst);
    return burst;
}

void burst_free(Burst *burst) {
    event_dispose(burst->timer);
    free(burst);
}

bool burst_is_holding(const Burst *burst) {
    return event_pending(burst->timer, EV_TIMEOUT, NULL) != 0;
}

bool burst_take_room(Burst *burst) {
    if (burst->room > 0) {
        burst->room--;
        return true;
    }
    if (!burst_is_holding(burst)) {
        event_arm(burst->timer, CHECK_INTERVAL);
    }
    return false;
}

void burst_note_done(Burst *burst, bool goes_on) {
    burst->done++;
    burst->room = MIN(burst->room + !goes_on, burst->limit);
}

void burst_end(Burst *burst) {
    event_del(burst->timer);
    burst->limit = burst->room = least_limit(burst);
    burst->checks = 0;
    burst->done = 0;
}
