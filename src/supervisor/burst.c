#include "supervisor/burst.h"

#include <string.h>
#include <unistd.h>

#include "base/file.h"

enum { SUPERVISORS_PER_PROCESSOR = 4, LOOK_MSEC = 5, MOST_LOOKS = 50 };

/* The fourth field of /proc/loadavg starts with how many threads are runnable, this one included.
 */
static bool processors_are_busy(const Burst *burst) {
    AUTO_BUFFER line = {0};
    const char *slash =
        file_read("/proc/loadavg", KIB, &line) ? strchr(buffer_text(&line), '/') : NULL;
    const char *field = slash != NULL ? memrchr(line.data, ' ', (size_t)(slash - line.data)) : NULL;
    return field != NULL && strtoul(field, NULL, 10) > burst->processors;
}

size_t burst_least_supervisors(void) {
    const long online = sysconf(_SC_NPROCESSORS_ONLN);
    return (size_t)MAX(online, 1) * SUPERVISORS_PER_PROCESSOR;
}

bool burst_wait_for(Burst *burst, int queue) {
    if (burst->forked == 0) {
        burst->enough = burst_least_supervisors();
        burst->processors = burst->enough / SUPERVISORS_PER_PROCESSOR;
    }
    for (int looks = 1; burst->forked >= burst->enough && processors_are_busy(burst); looks++) {
        if (fd_is_readable_within(queue, LOOK_MSEC)) {
            return true;
        }
        if (looks == MOST_LOOKS) {
            burst->enough *= 4; /* the jobs are long, or the load is someone else's */
        }
    }
    burst->forked++;
    return false;
}
