#include "supervisor/oom.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "host/clock.h"
#include "supervisor/cgroup.h"

#define FIRST_PID_NAMESPACE 0xEFFFFFFCU
/* Freeing a large process takes a while, and only then does its shell exit. */
#define RECENTLY (30 * USEC_PER_SEC)

int64_t oom_kill_count(void) {
    static char *folder; /* a supervisor stays in one group for life */
    folder = folder != NULL ? folder : cgroup_own_folder();
    const int64_t count = cgroup_number(folder, "memory.events", "oom_kill");
    return count >= 0 ? count : cgroup_number("/proc", "vmstat", "oom_kill");
}

static bool has_the_kernels_pids(void) {
    struct stat status;
    return stat("/proc/self/ns/pid", &status) == 0 && status.st_ino == FIRST_PID_NAMESPACE;
}

/* A record is "PRIORITY,NUMBER,MICROSECONDS,FLAGS;MESSAGE". */
static bool tells_of_killing(const char *record, pid_t pid) {
    static const char WORDS[] = ": Killed process ";
    const char *victim = strstr(record, WORDS);
    const char *number = strchr(record, ',');
    const char *time = number != NULL ? strchr(number + 1, ',') : NULL;
    if (victim == NULL || time == NULL) {
        return false;
    }
    return pid != 0 ? strtol(victim + strlen(WORDS), NULL, 10) == pid
                    : strtoll(time + 1, NULL, 10) > clock_elapsed().since_boot - RECENTLY;
}

/* The count may have risen for a neighbour's sake. The kernel's log knows, for those who may read
 * it. */
bool oom_has_killed(pid_t pid, int64_t count_before) {
    if (count_before < 0 || oom_kill_count() <= count_before) {
        return false;
    }
    AUTO_CLOSE int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    const pid_t victim = has_the_kernels_pids() ? pid : 0;
    bool is_readable = false;
    char record[8 * KIB];
    /* EPIPE says that records were overwritten meanwhile. */
    for (ssize_t got;
         (got = read(log, record, sizeof record - 1)) > 0 || (got < 0 && errno == EPIPE);) {
        record[MAX(got, 0)] = '\0';
        is_readable = true;
        if (tells_of_killing(record, victim)) {
            return true;
        }
    }
    return !is_readable;
}
