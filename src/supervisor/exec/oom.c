/* The kernel's log names each victim. Whoever may not read it has only a count, which a neighbour's
 * death raises too. */
#include "supervisor/exec/oom.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/cgroup.h"
#include "base/clock.h"
#include "base/host.h"
#include "base/text.h"

/* Freeing a large process takes a while, and only then does its shell exit. */
#define RECENTLY (30 * USEC_PER_SEC)

/* The log's clock is not kept in step, and may fall behind ours by one part in this many. */
enum { DRIFT = 1000 };

static struct {
    bool is_open;
    int log;      /* at the first record of this step; or -1, and the next two */
    char *cgroup; /* or NULL */
    int64_t kills_before;
} oom;

static int64_t count_kills(void) {
    const int64_t count = cgroup_number(oom.cgroup, "memory.events", "oom_kill");
    return count >= 0 ? count : cgroup_number("/proc", "vmstat", "oom_kill");
}

/* It speaks of the whole machine, and by the ids that processes have outside any container. */
static int open_log(void) {
    const bool is_outside = host_pid_namespace() == PID_NAMESPACE_FIRST;
    return is_outside ? open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC) : -1;
}

void oom_begin_watch(void) {
    if (!oom.is_open) {
        oom.is_open = true;
        oom.log = open_log();
        oom.cgroup = oom.log < 0 ? cgroup_own_folder() : NULL;
    }
    if (oom.log >= 0) {
        lseek(oom.log, 0, SEEK_END);
    } else {
        oom.kills_before = count_kills();
    }
}

/* A record is "PRIORITY,NUMBER,MICROSECONDS,FLAGS;MESSAGE". */
static bool is_recent(const char *record) {
    const char *number = strchr(record, ',');
    const char *time = number != NULL ? strchr(number + 1, ',') : NULL;
    const Usec now = clock_elapsed().since_boot;
    return time != NULL && strtoll(time + 1, NULL, 10) > now - now / DRIFT - RECENTLY;
}

static bool log_tells_of(pid_t pid) {
    static const char WORDS[] = ": Killed process ";
    char record[8 * KIB];
    /* EPIPE says that records were overwritten meanwhile. */
    for (ssize_t got;
         (got = read(oom.log, record, sizeof record - 1)) > 0 || (got < 0 && errno == EPIPE);) {
        record[MAX(got, 0)] = '\0';
        const char *victim = strstr(record, WORDS);
        if (victim != NULL &&
            (pid == 0 ? is_recent(record) : strtol(victim + strlen(WORDS), NULL, 10) == pid)) {
            return true;
        }
    }
    return false;
}

bool oom_has_killed(pid_t pid) {
    if (oom.log >= 0) {
        return log_tells_of(pid);
    }
    return oom.kills_before >= 0 && count_kills() > oom.kills_before;
}
