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

/* systemd-run says this only of a unit whose command has run. */
#define COMMAND_ENDED "Main processes terminated with: code="

enum { JOURNAL_TRIES = 10, JOURNAL_PAUSE_USEC = 100000 };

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

static char *journal_match(const UnitRequest *request) {
    return text_format("%s=%s", geteuid() == 0 ? "UNIT" : "USER_UNIT", request->unit);
}

/* How the unit's "start" or "stop" job ended, to free; NULL if the journal has no such job. */
static char *job_result(const UnitRequest *request, const char *type) {
    static const char FIELD[] = "\nJOB_RESULT=";
    AUTO_FREE char *of_unit = journal_match(request);
    AUTO_FREE char *of_type = text_format("JOB_TYPE=%s", type);
    AUTO_BUFFER entries = {0};
    TOOL_RUN(&entries, "journalctl", "--quiet", "--boot", "--output=export",
             "--output-fields=JOB_RESULT", of_unit, of_type);
    const char *field = strstr(buffer_text(&entries), FIELD);
    const char *value = field != NULL ? field + strlen(FIELD) : NULL;
    return value != NULL ? text_copy_part(value, strcspn(value, "\n")) : NULL;
}

/* The journal may lag behind, and only root can ask it to catch up. */
static char *await_start_result(const UnitRequest *request) {
    char *result = job_result(request, "start");
    for (int tries = 0; result == NULL && tries < JOURNAL_TRIES; tries++) {
        TOOL_RUN(NULL, "journalctl", "--sync");
        usleep(JOURNAL_PAUSE_USEC);
        result = job_result(request, "start");
    }
    return result;
}

/* The first error that systemd logged of the unit, to free; or NULL. */
static char *ask_journal(const UnitRequest *request) {
    AUTO_FREE char *match = journal_match(request);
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
                         "systemd stopped it: its unit's %s expired", end->result);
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
    if (exited && (end->status == 0 || unit_request_accepts(setup->plan, (uint8_t)end->status))) {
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

static bool refuse_failed(Setup *setup, const UnitRequest *request, const UnitEnd *end) {
    AUTO_FREE char *why = ask_journal(request);
    return why != NULL ? error_set(&setup->error, "systemd could not start it: %s", why)
                       : error_set(&setup->error, "its unit %s failed before the command (%s)",
                                   request->unit, end->result);
}

static bool report_skip(const Setup *setup) {
    report_status(setup, 0, 0);
    status_pipe_send(setup->status_pipe, STATUS_PIPE_SKIPPED,
                     "a systemd condition in its properties was not met");
    return true;
}

static bool report_outside_stop(const Setup *setup) {
    report_status(setup, EXIT_FAILURE, 0);
    status_pipe_send(setup->status_pipe, STATUS_PIPE_CAUSE,
                     "its unit was stopped by something other than polycron");
    return true;
}

/* The unit is gone, so only the journal knows why its command never ran. A start that is done
 * without running anything is one that a condition has skipped. */
static bool report_unstarted(Setup *setup, const UnitRequest *request) {
    AUTO_FREE char *result = await_start_result(request);
    if (text_equal(result, "done")) {
        return report_skip(setup);
    }
    return error_set(&setup->error, "systemd did not start it: %s",
                     result == NULL                     ? "the journal does not say why"
                     : text_equal(result, "dependency") ? "a dependency failed"
                     : text_equal(result, "assert")     ? "an assertion failed"
                                                        : result);
}

/* `ending` is "exited/status=3" or "killed, status=15/TERM", as the release has it. */
static bool report_accepted(const Setup *setup, const UnitRequest *request, const char *ending) {
    const JobSettings *settings = &setup->plan->job->settings;
    AUTO_FREE char *stop = job_result(request, "stop");
    if (stop != NULL) {
        return report_outside_stop(setup);
    }
    const char *status = strchr(ending, '=');
    if (text_starts_with(ending, "exited") && status != NULL) {
        /* Any other code was accepted by a property, which the supervisor knows nothing of. */
        const uint8_t code = (uint8_t)strtoul(status + 1, NULL, 10);
        report_status(setup, unit_request_accepts(setup->plan, code) ? code : 0, 0);
        return true;
    }
    /* Unless it is a oneshot, a unit takes a death by SIGTERM and its kin for a success. */
    AUTO_FREE char *accepted = limits_property(settings, "SuccessExitStatus");
    report_status(setup, accepted != NULL ? 0 : EXIT_FAILURE, 0);
    if (accepted == NULL) {
        status_pipe_send(setup->status_pipe, STATUS_PIPE_CAUSE, "ended by a signal (%.*s)",
                         (int)strcspn(ending, "\n"), ending);
    }
    return true;
}

static const char *without_greeting(const char *said) {
    const char *line_end = strchr(said, '\n');
    return line_end != NULL && text_starts_with(said, "Running as unit") ? line_end + 1 : said;
}

bool unit_report_end(Setup *setup, const UnitRequest *request, const WaiterEnd *waiter) {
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
    if (waiter->stopped || end.at_shutdown) {
        report_status(setup, 0, SIGTERM);
        return true;
    }
    if (end.result != NULL && !text_equal(end.result, "success")) {
        return refuse_failed(setup, request, &end);
    }
    if (strstr(waiter->said, "with result: exec-condition") != NULL) {
        return report_skip(setup);
    }
    if (waiter->succeeded) {
        const char *proof = strstr(waiter->said, COMMAND_ENDED);
        return proof != NULL ? report_accepted(setup, request, proof + strlen(COMMAND_ENDED))
                             : report_unstarted(setup, request);
    }
    if (cpu > 0 && end.result != NULL) {
        return report_outside_stop(setup);
    }
    const char *complaint = without_greeting(waiter->said);
    return error_set(&setup->error, "systemd refused it: %.*s", (int)strcspn(complaint, "\n"),
                     complaint);
}
