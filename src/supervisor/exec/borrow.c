#include "supervisor/exec/borrow.h"

#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <time.h>

#include "base/file.h"

#define STACK_SIZE (64 * KIB)

enum { SECONDS_TO_EXEC = 60 };

pid_t borrow_start(int (*run)(void *context), void *context) {
    AUTO_FREE char *stack = memory_resize(NULL, STACK_SIZE, 1);
    return clone(run, stack + STACK_SIZE, CLONE_VM | CLONE_VFORK | SIGCHLD, context);
}

bool borrow_may_change_user(void) {
    AUTO_CLOSE int fd =
        geteuid() == 0 ? open("/proc/sys/fs/suid_dumpable", O_RDONLY | O_CLOEXEC) : -1;
    char setting;
    return fd >= 0 && read(fd, &setting, 1) == 1 && (setting == '0' || setting == '2');
}

/* An exec deletes the timer. */
bool borrow_limit_time(void) {
    struct sigevent end = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL};
    timer_t timer;
    return timer_create(CLOCK_MONOTONIC, &end, &timer) == 0 &&
           timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_sec = SECONDS_TO_EXEC},
                         NULL) == 0;
}

/* What is asked of the kernel is in openat2(2), but not in every system's headers. */
bool directory_is_at_hand(UNUSED const char *directory) {
#ifdef SYS_openat2
    enum { ONLY_IF_CACHED = 0x20 };
    const struct {
        uint64_t flags, mode, resolve;
    } how = {.flags = O_PATH | O_CLOEXEC, .resolve = ONLY_IF_CACHED};
    char inside[PATH_MAX];
    if (snprintf(inside, sizeof inside, "%s/.", directory) >= PATH_MAX) {
        return false;
    }
    AUTO_CLOSE int fd = (int)syscall(SYS_openat2, AT_FDCWD, inside, &how, sizeof how);
    return fd >= 0 || errno == ENOENT;
#else
    return false;
#endif
}
