#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "base/file.h"
#include "base/sandbox.h"
#include "base/spawn.h"

enum { NOT_ENTERED = 255 };

/* Returns what a system call does. */
typedef long Attempt(void);

static pid_t parent;

/* The wait status of a child that makes the attempt, and exits with 0 or the error number. */
static int status_in(const Sandbox *sandbox, Attempt *attempt) {
    parent = getpid();
    const pid_t child = fork();
    assert_true(child >= 0);
    if (child == 0) {
        Error error;
        if (!sandbox_enter(sandbox, &error)) {
            _exit(NOT_ENTERED);
        }
        _exit(attempt() < 0 ? errno : 0);
    }
    return spawn_wait(child);
}

static int error_in(SandboxProfile profile, Attempt *attempt) {
    const int status = status_in(&(Sandbox){.profile = profile, .fd_count = 3}, attempt);
    assert_true(WIFEXITED(status));
    return WEXITSTATUS(status);
}

static long open_to_read(void) {
    return open("/dev/null", O_RDONLY);
}

static long open_to_write(void) {
    return open("/dev/null", O_WRONLY);
}

static long make_socket(void) {
    return socket(AF_UNIX, SOCK_STREAM, 0);
}

static long make_process(void) {
    return fork();
}

static long run_program(void) {
    return execl("/bin/true", "true", NULL);
}

/* Signal 0 is only a question. Without the filter, a group that does not exist gives ESRCH. */
static long signal_group(void) {
    return kill(-INT32_MAX, 0);
}

static long signal_thread(void) {
    return syscall(SYS_tgkill, parent, INT32_MAX, 0);
}

static long map_code(void) {
    return mmap(NULL, 1, PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED ? -1 : 0;
}

static long become_traceable(void) {
    return prctl(PR_SET_DUMPABLE, 1);
}

static long accept_on_nothing(void) {
    return accept(-1, NULL, NULL);
}

static long send_to_address(void) {
    const struct sockaddr address = {0};
    return sendto(-1, "", 0, 0, &address, sizeof address);
}

static void the_filter_refuses_what_a_profile_does_not_need(UNUSED void **state) {
#ifndef HAVE_LIBSECCOMP
    skip();
#endif
    Attempt *const never[] = {open_to_write,    make_socket,   make_process,
                              run_program,      signal_group,  map_code,
                              become_traceable, signal_thread, send_to_address};
    for (SandboxProfile profile = SANDBOX_PARSER; profile <= SANDBOX_SERVER; profile++) {
        for (size_t i = 0; i < COUNT_OF(never); i++) {
            assert_int_equal(error_in(profile, never[i]), EPERM);
        }
        assert_int_equal(error_in(profile, open_to_read),
                         profile == SANDBOX_FILE_READER ? 0 : EPERM);
        assert_int_equal(error_in(profile, accept_on_nothing),
                         profile == SANDBOX_SERVER ? EBADF : EPERM);
    }
}

static int ends[2];

static long write_to_pipe(void) {
    return write(ends[1], "x", 1);
}

static void only_the_given_descriptors_stay_open(UNUSED void **state) {
    assert_int_equal(pipe(ends), 0);
    assert_int_equal(status_in(&(Sandbox){.fd_count = ends[1] + 1}, write_to_pipe), 0);
    assert_int_equal(WEXITSTATUS(status_in(&(Sandbox){.fd_count = ends[1]}, write_to_pipe)), EBADF);
    fd_close(&ends[0]);
    fd_close(&ends[1]);
}

static long map_256_mib(void) {
    return mmap(NULL, 256 * MIB, PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0) == MAP_FAILED ? -1
                                                                                              : 0;
}

static void memory_is_limited(UNUSED void **state) {
#ifdef HAS_SANITIZER
    skip();
#endif
    assert_int_equal(status_in(&(Sandbox){.memory = 512 * MIB}, map_256_mib), 0);
    assert_int_equal(WEXITSTATUS(status_in(&(Sandbox){.memory = 128 * MIB}, map_256_mib)), ENOMEM);
}

static long spin(void) {
    for (volatile uint64_t turn = 0; turn < UINT64_C(100000000000); turn++) {
    }
    return 0;
}

static long call_abort(void) {
    signal(SIGABRT, SIG_DFL);
    abort();
}

static void too_much_cpu_time_or_an_abort_ends_it(UNUSED void **state) {
    assert_int_equal(WTERMSIG(status_in(&(Sandbox){.cpu_seconds = 1}, spin)), SIGKILL);
    assert_int_equal(WTERMSIG(status_in(&(Sandbox){0}, call_abort)), SIGABRT);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_filter_refuses_what_a_profile_does_not_need),
        cmocka_unit_test(only_the_given_descriptors_stay_open),
        cmocka_unit_test(memory_is_limited),
        cmocka_unit_test(too_much_cpu_time_or_an_abort_ends_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
