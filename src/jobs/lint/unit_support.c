#include "jobs/lint/unit_support.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>
#include <unistd.h>

#include "base/cgroup.h"
#include "base/file.h"
#include "base/host.h"
#include "base/systemd_tool.h"
#include "base/text.h"
#include "jobs/keys/limits.h"
#include "jobs/keys/value.h"

/* Whether a property that matches one of the patterns is switched on. */
static bool has_property(const JobSettings *settings, const char *patterns) {
    bool found = false;
    const char *rest = settings->properties;
    for (char *each; !found && (each = limits_next_property(&rest)) != NULL; free(each)) {
        char *value = each;
        const char *name = strsep(&value, "=");
        bool is_on = value != NULL && value[0] != '\0';
        if (is_on) {
            value_parse_boolean(value, &is_on, &(Error){0});
        }
        AUTO_FREE char *copy = text_copy(patterns);
        for (char *others = copy; is_on && !found && others != NULL;) {
            found = fnmatch(strsep(&others, " "), name, 0) == 0;
        }
    }
    return found;
}

bool unit_needs_namespace(const JobSettings *settings) {
    return has_property(settings, "Protect* Private* ProcSubset ReadOnly* ReadWrite* Inaccessible* "
                                  "*ExecPaths Bind*Paths TemporaryFileSystem Root* DynamicUser");
}

static bool has_controller(const char *controller) {
    const uid_t uid = geteuid();
    AUTO_FREE char *path =
        uid == 0 ? text_copy(CGROUP_ROOT "/cgroup.controllers")
                 : text_format(CGROUP_ROOT
                               "/user.slice/user-%u.slice/user@%u.service/cgroup.controllers",
                               uid, uid);
    AUTO_BUFFER names = {0};
    for (char *rest = file_read(path, KIB, &names) ? names.data : NULL; rest != NULL;) {
        if (text_equal(strsep(&rest, " \n"), controller)) {
            return true;
        }
    }
    /* In cgroup v1 each controller has its own hierarchy, which only root's manager may use. */
    AUTO_FREE char *hierarchy = text_format(CGROUP_ROOT "/%s/tasks", controller);
    return uid == 0 && access(hierarchy, F_OK) == 0;
}

/* The unit opens the run's pipe through /proc, so root's systemd must be in our PID namespace. /run
 * alone does not prove that, because a container may have the host's /run mounted. */
static bool is_under_systemd(void) {
    AUTO_BUFFER first = {0};
    return access("/run/systemd/system", F_OK) == 0 &&
           (geteuid() != 0 ||
            (file_read("/proc/1/comm", KIB, &first) && text_equal(first.data, "systemd\n")));
}

bool unit_is_supported(const JobSettings *settings, Error *error) {
    const struct {
        const char *controller;
        const char *key;
        const char *properties;
    } limits[] = {
        {"memory", settings->memory_max, "MemoryMax MemoryHigh MemoryLimit MemorySwapMax"},
        {"cpu", settings->cpu_quota, "CPUQuota"},
        {"pids", settings->tasks_max, "TasksMax"},
        {"cpuset", NULL, "Allowed*"},
    };
    if (!is_under_systemd()) {
        return error_set(error, "%s needs systemd, which is not running on this machine",
                         limits_first_key(settings));
    }
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        if ((limits[i].key != NULL || has_property(settings, limits[i].properties)) &&
            !has_controller(limits[i].controller)) {
            return error_set(error,
                             "its limit needs the cgroup controller '%s', which is not available "
                             "to systemd on this machine",
                             limits[i].controller);
        }
    }
    return !unit_needs_namespace(settings) || host_can_make_namespace() ||
           error_set(error,
                     "its sandbox needs a mount namespace, and this machine cannot create one");
}

/* Each property is written in both sections, because only systemd knows where it belongs. The blank
 * line after it ends a value that has a trailing backslash. */
enum { HEAD_LINES = 4, LINES_PER_PROPERTY = 6 };

static bool write_unit(const char *path, const char *const *properties, size_t count) {
    AUTO_BUFFER text = {0};
    buffer_add(&text, "[Service]\nType=oneshot\nExecStart=/bin/sh\n\n");
    for (size_t i = 0; i < count; i++) {
        buffer_printf(&text, "[Unit]\n%s\n\n[Service]\n%s\n\n", properties[i], properties[i]);
    }
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    return fd >= 0 && fd_write_all(fd, text.data, text.length);
}

/* systemd-analyze prints "PATH:LINE: MESSAGE". For a rejected setting, the message has
 * "ignoring". */
static void parse_warnings(char *warnings, const char *path, size_t count, char **refusals) {
    AUTO_FREE bool *unknown_once = memory_new(count, sizeof(bool));
    while (warnings != NULL) {
        const char *warning = strsep(&warnings, "\n");
        char *message = NULL;
        const size_t line = text_starts_with(warning, path) && warning[strlen(path)] == ':'
                                ? strtoul(warning + strlen(path) + 1, &message, 10)
                                : 0;
        const size_t index = (line - 1 - HEAD_LINES) / LINES_PER_PROPERTY;
        if (line <= HEAD_LINES || index >= count || refusals[index] != NULL ||
            strcasestr(message, "ignoring") == NULL) {
            continue;
        }
        message += strspn(message, ": ");
        if (!text_starts_with(message, "Unknown key")) {
            refusals[index] = text_copy(message);
        } else if (unknown_once[index]) {
            refusals[index] = text_copy("there is no such setting");
        } else {
            unknown_once[index] = true;
        }
    }
}

void unit_review_properties(const char *const *properties, size_t count, char **refusals) {
    memset(refusals, 0, count * sizeof *refusals);
    char folder[] = "/tmp/polycron-check.XXXXXX";
    if (count == 0 || mkdtemp(folder) == NULL) {
        return;
    }
    AUTO_FREE char *path = text_format("%s/polycron-check.service", folder);
    AUTO_BUFFER warnings = {0};
    if (write_unit(path, properties, count)) {
        TOOL_RUN(&warnings, "systemd-analyze", "verify", "--man=no", path);
        parse_warnings(warnings.data, path, count, refusals);
    }
    unlink(path);
    rmdir(folder);
}
