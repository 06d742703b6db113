#include "base/sandbox.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/file.h"

#ifdef HAVE_LIBSECCOMP
#include <seccomp.h>
#endif

/* EPERM means that we lack the capability, and EINVAL that our user namespace lacks the id. */
static bool done_or_forbidden(int result) {
    return result == 0 || errno == EPERM || errno == EINVAL;
}

static bool become_nobody(void) {
    return done_or_forbidden(setgroups(0, NULL)) &&
           done_or_forbidden(setresgid(NOBODY, NOBODY, NOBODY)) &&
           done_or_forbidden(setresuid(NOBODY, NOBODY, NOBODY));
}

/* The layout is capset(2)'s version 3; a C library such as musl brings no header for it. */
static bool drop_capabilities(void) {
    struct {
        uint32_t version;
        int pid;
    } header = {.version = 0x20080522};
    const struct { uint32_t effective, permitted, inheritable; } none[2] = {0};
    return syscall(SYS_capset, &header, none) == 0;
}

bool sandbox_drop_privileges(Error *error) {
    if (((getuid() == 0 || geteuid() == 0) && !become_nobody()) || !drop_capabilities() ||
        prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0 || prctl(PR_SET_DUMPABLE, 0) < 0) {
        return error_errno(error, "cannot drop privileges");
    }
    return geteuid() == 0 || setuid(0) < 0 ||
           error_set(error, "cannot drop privileges: the process can become root again");
}

static bool lower_limit(uint8_t resource, rlim_t most) {
    struct rlimit limit;
    if (getrlimit(resource, &limit) < 0) {
        return false;
    }
    most = MIN(most, limit.rlim_max);
    return setrlimit(resource, &(struct rlimit){most, most}) == 0;
}

static bool set_limits(const Sandbox *sandbox, Error *error) {
    bool set = lower_limit(RLIMIT_CORE, 0) && lower_limit(RLIMIT_NPROC, 0) &&
               (sandbox->cpu_seconds == 0 || lower_limit(RLIMIT_CPU, sandbox->cpu_seconds));
#ifndef HAS_SANITIZER /* it maps terabytes */
    set = set && (sandbox->memory == 0 || lower_limit(RLIMIT_AS, sandbox->memory));
#endif
    return set || error_errno(error, "cannot set resource limits");
}

#ifdef HAVE_LIBSECCOMP

/* Allows a call if (its argument & mask) == value. Without a mask, that always holds. */
typedef struct Rule {
    const char *call;
    unsigned argument;
    uint64_t mask;
    uint64_t value;
} Rule;

#define WITH(index, wanted) .argument = (index), .mask = UINT32_MAX, .value = (wanted)
#define WITHOUT_BITS(index, bits) .argument = (index), .mask = (bits)

/* Names differ among architectures and C libraries; those that do not exist here are skipped. */
static const char *const PARSER_CALLS[] = {
    "read", "readv", "pread64", "write", "writev", "lseek", "_llseek", "close", "poll", "ppoll",
    "ppoll_time64",
    /* Memory. glibc's qsort asks how much there is. */
    "sysinfo", "brk", "munmap", "mremap", "madvise", "futex", "futex_time64",
    /* Clocks and random numbers. */
    "clock_gettime", "clock_gettime64", "gettimeofday", "time", "getrandom",
    /* Its own ids. */
    "getpid", "gettid", "getuid", "geteuid", "getgid", "getegid", "getuid32", "geteuid32",
    "getgid32", "getegid32",
    /* Its own signals, and its end. */
    "rt_sigaction", "rt_sigprocmask", "rt_sigreturn", "sigreturn", "sigaltstack", "restart_syscall",
    "exit", "exit_group", NULL};

static const Rule PARSER_RULES[] = {
    {"mmap", WITHOUT_BITS(2, PROT_EXEC)},
    {"mmap2", WITHOUT_BITS(2, PROT_EXEC)},
    {"mprotect", WITHOUT_BITS(2, PROT_EXEC)},
    {0},
};

static const char *const FILE_READER_CALLS[] = {
    "access",    "faccessat",  "faccessat2", "stat",     "stat64",     "fstat",      "fstat64",
    "fstatat64", "newfstatat", "statx",      "readlink", "readlinkat", "getdents64", NULL};

static const Rule FILE_READER_RULES[] = {
    {"open", WITHOUT_BITS(1, O_ACCMODE | O_CREAT | O_TRUNC)},
    {"openat", WITHOUT_BITS(2, O_ACCMODE | O_CREAT | O_TRUNC)},
    {0},
};

static const char *const SERVER_CALLS[] = {"accept", "accept4", "getsockname", "shutdown", "uname",
                                           /* libevent's loop. */
                                           "epoll_create1", "epoll_ctl", "epoll_wait",
                                           "epoll_pwait", "epoll_pwait2", "pipe2", NULL};

static const Rule SERVER_RULES[] = {
    {"ioctl", WITH(1, FIONREAD)},
    {0},
};

/* These return 0 or a negative error number, as libseccomp does. */
static int allow(scmp_filter_ctx filter, const Rule *rule) {
    const int call = seccomp_syscall_resolve_name(rule->call);
    if (call == __NR_SCMP_ERROR) {
        return 0;
    }
    const struct scmp_arg_cmp test = {rule->argument, SCMP_CMP_MASKED_EQ, rule->mask, rule->value};
    return seccomp_rule_add_array(filter, SCMP_ACT_ALLOW, call, rule->mask != 0, &test);
}

static int allow_all(scmp_filter_ctx filter, const char *const *calls, const Rule *rules) {
    int result = 0;
    for (; result == 0 && *calls != NULL; calls++) {
        result = allow(filter, &(Rule){.call = *calls});
    }
    for (; result == 0 && rules->call != NULL; rules++) {
        result = allow(filter, rules);
    }
    return result;
}

static int add_rules(scmp_filter_ctx filter, SandboxProfile profile) {
    /* For abort: glibc uses the first, and musl the second. */
    const uint64_t self = (uint64_t)getpid();
    const Rule signals[] = {{"tgkill", WITH(0, self)}, {"tkill", WITH(0, self)}, {0}};
    int result = allow_all(filter, (const char *const[]){NULL}, signals);
    if (result == 0) {
        result = allow_all(filter, PARSER_CALLS, PARSER_RULES);
    }
    if (result == 0 && profile == SANDBOX_FILE_READER) {
        result = allow_all(filter, FILE_READER_CALLS, FILE_READER_RULES);
    }
    if (result == 0 && profile == SANDBOX_SERVER) {
        result = allow_all(filter, SERVER_CALLS, SERVER_RULES);
    }
    return result;
}

/* A refused call fails and does not kill, so a new C library that tries one can fall back. */
static bool install_filter(SandboxProfile profile, Error *error) {
    if (sandbox_why_no_filter() != NULL) {
        return true;
    }
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(EPERM));
    int result = filter == NULL ? -ENOMEM : add_rules(filter, profile);
    if (result == 0) {
        result = seccomp_load(filter);
    }
    seccomp_release(filter);
    errno = -result;
    return result == 0 || error_errno(error, "cannot install the system call filter");
}

#else

static bool install_filter(UNUSED SandboxProfile profile, UNUSED Error *error) {
    return true;
}

#endif

bool sandbox_enter(const Sandbox *sandbox, Error *error) {
    /* A container's limit may be a billion, too many to try one by one. */
    fd_close_from(sandbox->fd_count, (int)MIN(sysconf(_SC_OPEN_MAX), 65536));
    if (!sandbox_drop_privileges(error) || !set_limits(sandbox, error)) {
        return false;
    }
    /* Only now, because a change of user clears it. */
    if (sandbox->ends_with_parent && prctl(PR_SET_PDEATHSIG, SIGKILL) < 0) {
        return error_errno(error, "cannot set the parent-death signal");
    }
    return install_filter(sandbox->profile, error);
}
