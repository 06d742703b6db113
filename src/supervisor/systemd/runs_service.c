#include "supervisor/systemd/runs_service.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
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
static bool attach_to(const char *service, Error *error) {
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
                                    &refusal, NULL, "ssau", service, "", 1, (uint32_t)getpid());
    }
    return status >= 0 ||
           error_set(error, "%s", refusal.message != NULL ? refusal.message : strerror(-status));
}
#else
static bool attach_to(UNUSED const char *service, Error *error) {
    return error_set(error, "this polycrond was built without libsystemd");
}
#endif

void runs_service_join(void) {
    AUTO_FREE char *service = text_copy(getenv(SERVICE_VARIABLE));
    unsetenv(SERVICE_VARIABLE);
    Error error;
    if (service != NULL && service[0] != '\0' && !attach_to(service, &error)) {
        openlog("polycrond", 0, LOG_CRON);
        syslog(LOG_WARNING, "runs stay in the daemon's unit, as they cannot move to %s: %s",
               service, error.message);
        closelog();
    }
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
