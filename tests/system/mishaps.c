/* Preloaded into a daemon, this lets a test step its clocks, fail its forks and reads, stall its
 * syncs, user lookups and its looks at job files, put those on NFS, and cause I/O errors in its
 * state, through files in the folder that POLYCRON_MISHAPS names. See mishaps.py. */
#undef _FORTIFY_SOURCE /* it defines read and open inline */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <pwd.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <sys/vfs.h>
#include <time.h>
#include <unistd.h>

#define NEXT(function) ((__typeof__(function) *)dlsym(RTLD_NEXT, #function))

typedef struct Switches {
    int64_t wall_offset; /* in seconds, like the next two */
    int64_t monotonic_offset;
    int64_t boottime_offset;
    int64_t forks_fail;
    int64_t lookups_stall;
    int64_t id_lookups_stall;
    int64_t lookups_fail; /* with this errno */
    int64_t files_stall;
    int64_t files_remote;
    int64_t syncs_stall; /* in the daemon, but not its supervisors */
    int64_t sync_msec;
    int64_t reads_fail;
    int64_t peers_lie;
    int64_t run_sync_msec; /* how long a sync takes in a supervisor */
    int64_t run_sync_stalls;
    int64_t no_seccomp;
    int64_t io_percent; /* of the calls on files in the state directory that fail */
    int64_t io_errno;
    int64_t io_calls;   /* a set of IoCall */
    int64_t io_only;    /* if not 0, only a process's call with this number fails */
    int64_t users_stop; /* a user stops each process that switches to them */
} Switches;

/* Each kind's bit in a supervisor is IO_KINDS higher. */
typedef enum IoCall { IO_READ, IO_WRITE, IO_SYNC, IO_CREATE, IO_REMOVE, IO_KINDS } IoCall;

static const Switches NONE;
static const volatile Switches *switches = &NONE;
static int clock_watch = -1;

static int open_control(const char *name, int flags) {
    const char *folder = getenv("POLYCRON_MISHAPS");
    char path[256];
    snprintf(path, sizeof path, "%s/%s", folder != NULL ? folder : "/nonexistent", name);
    return (int)syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC);
}

static bool is_in_state(int fd, const char *path) {
    char link[32];
    char target[256] = "";
    if (path == NULL || path[0] != '/') {
        snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
        path = readlink(link, target, sizeof target - 1) > 0 ? target : "";
    }
    return strstr(path, "/state/") != NULL;
}

/* If so, it sets errno, and appends the call's bit number to the file io-errors. */
static bool io_fails(IoCall call, int fd, const char *path) {
    static _Atomic int64_t seen;
    const bool in_daemon = strcmp(program_invocation_short_name, "polycrond") == 0;
    const uint8_t bit = (uint8_t)(call + (in_daemon ? 0 : IO_KINDS));
    uint16_t dice = 0;
    if ((switches->io_calls >> bit & 1) == 0 || !is_in_state(fd, path) ||
        (switches->io_only != 0 && ++seen != switches->io_only) ||
        getrandom(&dice, sizeof dice, 0) < 0 || dice % 100 >= switches->io_percent) {
        return false;
    }
    const int log = open_control("io-errors", O_WRONLY | O_APPEND);
    syscall(SYS_write, log, &bit, 1);
    close(log);
    errno = (int)switches->io_errno;
    return true;
}

__attribute__((constructor)) static void map_switches(void) {
    const int fd = open_control("switches", O_RDONLY);
    if (fd >= 0) {
        switches = mmap(NULL, sizeof NONE, PROT_READ, MAP_SHARED, fd, 0);
        close(fd);
    }
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved. */
int clock_gettime(clockid_t clock, struct timespec *time) {
    const int result = (int)syscall(SYS_clock_gettime, clock, time);
    time->tv_sec += clock == CLOCK_REALTIME    ? switches->wall_offset
                    : clock == CLOCK_MONOTONIC ? switches->monotonic_offset
                    : clock == CLOCK_BOOTTIME  ? switches->boottime_offset
                                               : 0;
    return result;
}

/* A pipe stands in for the timer that the kernel cancels when the clock is set. */
int timerfd_create(clockid_t clock, int flags) {
    if (clock != CLOCK_REALTIME) {
        return NEXT(timerfd_create)(clock, flags);
    }
    return clock_watch = open_control("clock-was-set", O_RDWR | O_NONBLOCK);
}

int timerfd_settime(int fd, int flags, const struct itimerspec *value, struct itimerspec *old) {
    if (fd != clock_watch) {
        return (int)syscall(SYS_timerfd_settime, fd, flags, value, old);
    }
    errno = EINVAL;
    return flags == (TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET) ? 0 : -1;
}

pid_t fork(void) {
    errno = EAGAIN;
    return switches->forks_fail ? -1 : NEXT(fork)();
}

static void stall(void) {
    while (switches->lookups_stall) {
        poll(NULL, 0, 10);
    }
}

struct passwd *getpwnam(const char *name) {
    stall();
    errno = (int)switches->lookups_fail;
    return errno != 0 ? NULL : NEXT(getpwnam)(name);
}

int setuid(uid_t uid) {
    const int result = NEXT(setuid)(uid);
    if (switches->users_stop) {
        raise(SIGSTOP);
    }
    return result;
}

struct passwd *getpwuid(uid_t uid) {
    while (switches->id_lookups_stall) {
        poll(NULL, 0, 10);
    }
    errno = (int)switches->lookups_fail;
    return errno != 0 ? NULL : NEXT(getpwuid)(uid);
}

int getpwuid_r(uid_t uid, struct passwd *entry, char *space, size_t size, struct passwd **found) {
    stall();
    return NEXT(getpwuid_r)(uid, entry, space, size, found);
}

/* Each look at a job directory begins with it. */
char *realpath(const char *path, char *resolved) {
    if (switches->files_stall) {
        close(open_control("files-stalled", O_WRONLY | O_TRUNC));
    }
    while (switches->files_stall) {
        poll(NULL, 0, 10);
    }
    return NEXT(realpath)(path, resolved);
}

int statfs(const char *path, struct statfs *system) {
    const int result = (int)syscall(SYS_statfs, path, system);
    system->f_type = switches->files_remote ? NFS_SUPER_MAGIC : system->f_type;
    return result;
}

static void delay_sync(void) {
    if (strcmp(program_invocation_short_name, "polycrond") != 0) {
        while (switches->run_sync_stalls) {
            poll(NULL, 0, 10);
        }
        poll(NULL, 0, (int)switches->run_sync_msec);
        return;
    }
    if (switches->syncs_stall) {
        const int folder = open_control("", O_PATH);
        mkdirat(folder, "sync-stalled", 0700);
        close(folder);
    }
    while (switches->syncs_stall) {
        poll(NULL, 0, 10);
    }
    poll(NULL, 0, (int)switches->sync_msec);
}

int fsync(int fd) {
    delay_sync();
    return io_fails(IO_SYNC, fd, NULL) ? -1 : (int)syscall(SYS_fsync, fd);
}

int fdatasync(int fd) {
    delay_sync();
    return io_fails(IO_SYNC, fd, NULL) ? -1 : (int)syscall(SYS_fdatasync, fd);
}

ssize_t pread(int fd, void *bytes, size_t length, off_t offset) {
    if (switches->reads_fail) {
        errno = ESTALE;
        return -1;
    }
    return io_fails(IO_READ, fd, NULL) ? -1 : syscall(SYS_pread64, fd, bytes, length, offset);
}

ssize_t read(int fd, void *bytes, size_t length) {
    return io_fails(IO_READ, fd, NULL) ? -1 : syscall(SYS_read, fd, bytes, length);
}

ssize_t pwrite(int fd, const void *bytes, size_t length, off_t offset) {
    return io_fails(IO_WRITE, fd, NULL) ? -1 : syscall(SYS_pwrite64, fd, bytes, length, offset);
}

ssize_t write(int fd, const void *bytes, size_t length) {
    return io_fails(IO_WRITE, fd, NULL) ? -1 : syscall(SYS_write, fd, bytes, length);
}

int ftruncate(int fd, off_t length) {
    return io_fails(IO_WRITE, fd, NULL) ? -1 : (int)syscall(SYS_ftruncate, fd, length);
}

int open(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    const bool has_mode = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
    const mode_t mode = has_mode ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    return io_fails(has_mode ? IO_CREATE : IO_READ, AT_FDCWD, path)
               ? -1
               : (int)syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

int mknod(const char *path, mode_t mode, dev_t device) {
    return io_fails(IO_CREATE, AT_FDCWD, path) ? -1 : mknodat(AT_FDCWD, path, mode, device);
}

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
    return io_fails(IO_CREATE, to_folder, to)
               ? -1
               : (int)syscall(SYS_linkat, from_folder, from, to_folder, to, flags);
}

int renameat(int from_folder, const char *from, int to_folder, const char *to) {
    return io_fails(IO_CREATE, to_folder, to)
               ? -1
               : (int)syscall(SYS_renameat2, from_folder, from, to_folder, to, 0);
}

int rename(const char *from, const char *to) {
    return renameat(AT_FDCWD, from, AT_FDCWD, to);
}

int unlink(const char *path) {
    return io_fails(IO_REMOVE, AT_FDCWD, path) ? -1 : unlinkat(AT_FDCWD, path, 0);
}

int prctl(int option, ...) {
    if (option == PR_GET_SECCOMP && switches->no_seccomp) {
        errno = EINVAL;
        return -1;
    }
    va_list rest;
    va_start(rest, option);
    unsigned long each[4];
    for (size_t i = 0; i < 4; i++) {
        each[i] = va_arg(rest, unsigned long);
    }
    va_end(rest);
    return (int)syscall(SYS_prctl, option, each[0], each[1], each[2], each[3]);
}

/* As older gVisor answers. */
int getsockopt(int fd, int level, int name, void *value, socklen_t *size) {
    const int result = (int)syscall(SYS_getsockopt, fd, level, name, value, size);
    if (result == 0 && level == SOL_SOCKET && name == SO_PEERCRED && switches->peers_lie) {
        *(struct ucred *)value = (struct ucred){getpid(), geteuid(), getegid()};
    }
    return result;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
