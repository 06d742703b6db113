#include "supervisor/systemd/unit_end.h"

#include <inttypes.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "base/cgroup.h"
#include "base/text.h"
#include "jobs/keys/limits.h"
#include "supervisor/exec/oom.h"
#include "supervisor/exec/status_pipe.h"

/* With these systemd's child exits when it cannot get as far as the command; see systemd.exec(5).
 */
enum { FIRST_SETUP_FAILURE = 200, LAST_SETUP_FAILURE = 245 };

/* It owns its texts. */
typedef struct UnitEnd {
    char *result; /* "success" also for a unit that is gone, as one is unless it failed */
    int code;     /* CLD_EXITED or its kin; 0 if systemd knows of no command */
    int status;
    char *cgroup;     /* the slice's folder; NULL if it was never started */
    bool at_shutdown; /* of the machine, or of the user's manager */
} UnitEnd;

static void unit_end_free(UnitEnd *end) {
    free(end->result);
    free(end->cgroup);
}

/* The answer has a paragraph of NAME=VALUE lines for each unit. */
static UnitEnd ask_systemd(const UnitRequest *request) {
    enum { OF_UNIT, OF_SLICE, OF_SHUTDOWN };
    AUTO_BUFFER answer = {0};
    TOOL_RUN(&answer, "systemctl", tool_manager_flag(), "show",
             "--property=Result,ExecMainCode,ExecMainStatus,ControlGroup,Job", request->unit,
             request->slice, "shutdown.target");
    UnitEnd end = {0};
    int paragraph = OF_UNIT;
    for (char *rest = answer.data; rest != NULL;) {
        char *value = strsep(&rest, "\n");
        const char *name = strsep(&value, "=");
        paragraph += name[0] == '\0';
        if (value == NULL || value[0] == '\0') {
            continue;
        }
        if (paragraph == OF_UNIT && text_equal(name, "Result") && end.result == NULL) {
            end.result = text_copy(value);
        } else if (paragraph == OF_UNIT && text_starts_with(name, "ExecMain")) {
            *(text_equal(name, "ExecMainCode") ? &end.code : &end.status) =
                (int)strtol(value, NULL, 10);
        } else if (paragraph == OF_SLICE && text_equal(name, "ControlGroup") &&
                   end.cgroup == NULL) {
            end.cgroup = text_format(CGROUP_ROOT "%s", value);
        } else if (paragraph == OF_SHUTDOWN && text_equal(name, "Job")) {
            end.at_shutdown = true;
        }
    }
    return end;
}

/* The first error that systemd logged of the unit, to free; or NULL. */
static char *ask_journal(const UnitRequest *request) {
    AUTO_FREE char *match =
        text_format("%s=%s", geteuid() == 0 ? "UNIT" : "USER_UNIT", request->unit);
    AUTO_FREE char *prefix = text_format("%s: ", request->unit);
    AUTO_BUFFER lines = {0};
    TOOL_RUN(NULL, "journalctl", "--sync");
    TOOL_RUN(&lines, "journalctl", "--quiet", "--boot", "--output=cat", "--priority=warning",
             match);
    for (char *rest = lines.data; rest != NULL;) {
        const char *line = strsep(&rest, "\n");
        line += text_starts_with(line, prefix) ? strlen(prefix) : 0;
        if (text_starts_with(line, "Failed ") && !text_starts_with(line, "Failed with result") &&
            !text_starts_with(line, "Failed to start ")) {
            return text_copy(line);
        }
    }
    return NULL;
}

/* The limit as the job wrote it, to free; or NULL. */
static char *limit_of(const JobSettings *settings, const char *property, const char *key) {
    char *value = limits_property(settings, property);
    return value != NULL ? value : text_copy(key);
}

static void report_limits(const Setup *setup, const UnitEnd *end) {
    const JobSettings *settings = &setup->plan->job->settings;
    AUTO_FREE char *memory = limit_of(settings, "MemoryMax", settings->memory_max);
    AUTO_FREE char *tasks = limit_of(settings, "TasksMax", settings->tasks_max);
    const int64_t most_tasks = cgroup_number(end->cgroup, "pids.peak", NULL);
    uint64_t task_limit;
    if (text_equal(end->result, "oom-kill") ||
        cgroup_number(end->cgroup, "memory.events", "oom_kill") > 0) {
        /* "oom" counts the times that a limit, and not the machine, had no more to give. */
        if (memory != NULL && cgroup_number(end->cgroup, "memory.events", "oom") != 0) {
            status_pipe_send(setup->status_pipe, STATUS_PIPE_CAUSE, "killed: over memory-max (%s)",
                             memory);
        } else {
            status_pipe_send(setup->status_pipe, STATUS_PIPE_CAUSE, OOM_REASON);
        }
    } else if (tasks != NULL && text_to_number(tasks, 10, INT32_MAX, &task_limit) &&
               most_tasks >= (int64_t)task_limit) {
        status_pipe_send(setup->status_pipe, STATUS_PIPE_CAUSE, "it reached tasks-max (%s)", tasks);
    } else if (text_equal(end->result, "timeout") || text_equal(end->result, "watchdog")) {
        status_pipe_send(setup->status_pipe, STATUS_PIPE_CAUSE,
                         "systemd ended it: its unit's %s ran out", end->result);
    }
}

static void report_status(const Setup *setup, int exit_code, int signal_number) {
    status_pipe_send(setup->status_pipe, STATUS_PIPE_STATUS, "%d", exit_code << 8 | signal_number);
}

static bool report_command(Setup *setup, const UnitRequest *request, const UnitEnd *end) {
    const bool exited = end->code == CLD_EXITED;
    if (exited && end->status >= FIRST_SETUP_FAILURE && end->status <= LAST_SETUP_FAILURE) {
        AUTO_FREE char *why = ask_journal(request);
        if (why != NULL) {
            return error_set(&setup->error, "systemd could not start it: %s", why);
        }
    }
    if (exited && end->status == 0) {
        report_status(setup, EXIT_FAILURE, 0);
        status_pipe_send(setup->status_pipe, STATUS_PIPE_CAUSE,
                         "the command succeeded, but its unit %s failed (%s)", request->unit,
                         end->result);
    } else {
        report_status(setup, exited ? end->status : 0, exited ? 0 : end->status);
    }
    report_limits(setup, end);
    return true;
}

static bool refuse_unstarted(Setup *setup, const UnitRequest *request, const UnitEnd *end,
                             const char *complaint) {
    if (end->result == NULL || text_equal(end->result, "success")) {
        return error_set(&setup->error, "systemd refused it: %.*s", (int)strcspn(complaint, "\n"),
                         complaint);
    }
    AUTO_FREE char *why = ask_journal(request);
    return why != NULL ? error_set(&setup->error, "systemd could not start it: %s", why)
                       : error_set(&setup->error, "its unit %s failed before the command (%s)",
                                   request->unit, end->result);
}

bool unit_report_end(Setup *setup, const UnitRequest *request, const char *complaint,
                     bool stopped) {
    CLEANUP(unit_end_free) UnitEnd end = ask_systemd(request);
    const int64_t cpu = cgroup_number(end.cgroup, "cpu.stat", "usage_usec");
    status_pipe_send(setup->status_pipe, STATUS_PIPE_USAGE, "%" PRId64 " %" PRId64, cpu,
                     cgroup_number(end.cgroup, "memory.peak", NULL));
    /* systemd stops the unit at once, and the supervisor only after the daemon. */
    if (end.at_shutdown) {
        status_pipe_send(setup->status_pipe, STATUS_PIPE_SHUTDOWN, "%s", "");
    }
    if (end.code != 0 && !text_equal(end.result, "success")) {
        return report_command(setup, request, &end);
    }
    if (stopped || end.at_shutdown) {
        report_status(setup, 0, cpu > 0 ? 0 : SIGTERM);
    } else if (complaint == NULL && cpu != 0) {
        report_status(setup, 0, 0);
    } else if (complaint == NULL || strstr(complaint, "with result: exec-condition") != NULL) {
        /* Nothing has run in the slice, or only an ExecCondition. */
        report_status(setup, 0, 0);
        status_pipe_send(setup->status_pipe, STATUS_PIPE_SKIPPED,
                         "a condition among its properties said no");
    } else if (cpu > 0 && text_equal(end.result, "success")) {
        report_status(setup, EXIT_FAILURE, 0);
        status_pipe_send(setup->status_pipe, STATUS_PIPE_CAUSE,
                         "its unit was stopped from outside: %.*s", (int)strcspn(complaint, "\n"),
                         complaint);
    } else {
        return refuse_unstarted(setup, request, &end, complaint);
    }
    return true;
}
