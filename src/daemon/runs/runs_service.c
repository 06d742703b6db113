#include "daemon/runs/runs_service.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef HAVE_LIBSYSTEMD
#include <systemd/sd-bus.h>
#endif

#include "base/cgroup.h"
#include "base/clock.h"
#include "base/error.h"
#include "base/file.h"
#include "base/text.h"

#define SERVICE_VARIABLE "POLYCRON_RUNS_SERVICE"
#define SUBGROUP_OF_EXEC_STOP "/.control"
#define LEFTOVER_PATIENCE (90 * USEC_PER_SEC) /* as systemd's own */

enum { LOOK_MSEC = 50 };

#ifdef HAVE_LIBSYSTEMD
/* Over the socket that systemctl uses, which needs no D-Bus daemon. */
static bool attach_to(const char *service, pid_t pid, Error *error) {
    const char *runtime = geteuid() == 0 ? "/run" : getenv("XDG_RUNTIME_DIR");
    AUTO_FREE char *address =
        text_format("unix:path=%s/systemd/private", runtime != NULL ? runtime : "/run");
    CLEANUP(sd_bus_close_unrefp) sd_bus *bus = NULL;
    CLEANUP(sd_bus_error_free) sd_bus_error refusal = {0};
    int status = sd_bus_new(&bus);
    status = status < 0 ? status : sd_bus_set_address(bus, address);
    status = status < 0 ? status : sd_bus_start(bus);
    if (status >= 0) {
        status = sd_bus_call_method(bus, "org.freedesktop.systemd1", "/org/freedesktop/systemd1",
                                    "org.freedesktop.systemd1.Manager", "AttachProcessesToUnit",
                                    &refusal, NULL, "ssau", service, "", 1, (uint32_t)pid);
    }
    return status >= 0 ||
           error_set(error, "%s", refusal.message != NULL ? refusal.message : strerror(-status));
}
#else
static bool attach_to(UNUSED const char *service, UNUSED pid_t pid, Error *error) {
    return error_set(error, "this polycrond was built without libsystemd");
}
#endif

bool runs_service_is_wanted(void) {
    const char *service = getenv(SERVICE_VARIABLE);
    return service != NULL && service[0] != '\0';
}

bool runs_service_attach(pid_t launcher, Error *error) {
    const char *service = getenv(SERVICE_VARIABLE);
    Error why;
    return attach_to(service, launcher, &why) ||
           error_set(error,
                     "runs stay in the daemon's unit, because they cannot be moved to %s: %s",
                     service, why.message);
}

/* Any process may take the name, so the owner counts too. */
static bool is_supervisor(pid_t pid) {
    AUTO_FREE char *path = text_format("/proc/%d/comm", pid);
    AUTO_BUFFER name = {0};
    struct stat status;
    return stat(path, &status) == 0 && status.st_uid == geteuid() && file_read(path, KIB, &name) &&
           text_equal(name.data, "polycron-run\n");
}

/* Returns how many there were. Signal 0 only counts. */
static size_t signal_members(const char *members, bool only_supervisors, int signal_number) {
    AUTO_BUFFER lines = {0};
    size_t count = 0;
    for (char *rest = file_read(members, 64 * MIB, &lines) ? lines.data : NULL; rest != NULL;) {
        uint64_t number;
        const pid_t pid =
            text_to_number(strsep(&rest, "\n"), 10, INT32_MAX, &number) ? (pid_t)number : 0;
        if (pid > 0 && pid != getpid() && (!only_supervisors || is_supervisor(pid))) {
            count += kill(pid, signal_number) == 0;
        }
    }
    return count;
}

/* Each supervisor gives its own job the job's kill-after, which no fixed TimeoutStopSec could. What
 * ended runs left in the background comes next, and then systemd kills whatever is still there. */
int runs_service_end_main(void) {
    AUTO_FREE char *folder = cgroup_own_folder();
    if (folder != NULL && text_ends_with(folder, SUBGROUP_OF_EXEC_STOP)) {
        folder[strlen(folder) - strlen(SUBGROUP_OF_EXEC_STOP)] = '\0';
    }
    if (folder == NULL || !text_ends_with(folder, "/polycron-runs.service")) {
        fputs(END_RUNS_NAME ": this is only for polycron-runs.service\n", stderr);
        return EXIT_FAILURE;
    }
    AUTO_FREE char *members = text_format("%s/cgroup.procs", folder);
    for (int number = SIGTERM; signal_members(members, true, number) > 0; number = 0) {
        poll(NULL, 0, LOOK_MSEC);
    }
    const Usec deadline = clock_elapsed().since_boot + LEFTOVER_PATIENCE;
    for (int number = SIGTERM;
         signal_members(members, false, number) > 0 && clock_elapsed().since_boot < deadline;
         number = 0) {
        poll(NULL, 0, LOOK_MSEC);
    }
    return EXIT_SUCCESS;
}
