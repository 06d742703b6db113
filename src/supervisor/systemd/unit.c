#include "supervisor/systemd/unit.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "jobs/keys/limits.h"
#include "jobs/lint/unit_support.h"
#include "supervisor/exec/session.h"
#include "supervisor/exec/status_pipe.h"
#include "supervisor/systemd/unit_end.h"

/* A user's hook runs in a unit too, or it would be a way around the administrator's limits. */
bool unit_is_wanted(const ChildPlan *plan) {
    return plan->command != NULL && (plan->role != CHILD_REPORT || plan->job->owner != 0) &&
           limits_first_key(&plan->job->settings) != NULL;
}

/* systemd-run would search the daemon's PATH, and start from the daemon's directory. */
static bool find_program(Setup *setup) {
    AUTO_FREE char *path = setup_find_program(setup);
    if (path != NULL) {
        free(setup->words.items[0]);
        setup->words.items[0] =
            path[0] == '/' ? text_copy(path) : text_format("%s/%s", setup_directory(setup), path);
    }
    return path != NULL;
}

static bool look_at_files(Setup *setup, char *const *session) {
    return setup_prepare(setup, session) && (setup->words.count == 0 || find_program(setup)) &&
           (unit_request_directory_checker(setup) != DIRECTORY_BY_SESSION_PARENT ||
            (chdir(setup->directory) == 0 && chdir("/") == 0) ||
            error_errno(&setup->error, "cannot enter the directory %s", setup->directory));
}

/* Files are read with the rights of the job's user, here as for any other job. */
static bool prepare(Setup *setup, char *const *session) {
    const Identity *identity = setup->plan->identity;
    if (identity_is_own(identity)) {
        return look_at_files(setup, session);
    }
    const uid_t own_user = geteuid();
    const gid_t own_group = getegid();
    if (!identity_take_groups(identity, &setup->error)) {
        return false;
    }
    if (own_user != 0 || setegid(identity->gid) < 0 || seteuid(identity->uid) < 0) {
        return error_set(&setup->error, "cannot change to user '%s'", identity->name);
    }
    const bool prepared = look_at_files(setup, session);
    return ((seteuid(own_user) == 0 && setegid(own_group) == 0) ||
            error_errno(&setup->error, "cannot change back from user '%s'", identity->name)) &&
           prepared;
}

static int file_of_variables(const Setup *setup) {
    AUTO_BUFFER text = {0};
    unit_request_add_variables(&text, setup);
    int fd = memfd_create("polycron-variables", MFD_CLOEXEC);
    if (fd >= 0 && !fd_write_all(fd, text.data, text.length)) {
        fd_close(&fd);
    }
    return fd;
}

/* It returns when the unit's processes are gone. systemd gives them kill-after. */
static void stop(const char *unit) {
    TOOL_RUN(NULL, "systemctl", tool_manager_flag(), "--no-ask-password", "stop", unit);
}

/* Returns whether the unit was told to stop. That is repeated, as it may not have been there yet.
 */
static bool await_end(const Tool *waiter, const char *unit, const sigset_t *signals) {
    bool stopping = false;
    while (!tool_has_ended(waiter)) {
        const int got =
            sigtimedwait(signals, NULL, stopping ? &(struct timespec){.tv_sec = 1} : NULL);
        stopping = stopping || got == SIGTERM;
        if (stopping && !tool_has_ended(waiter)) {
            stop(unit);
        }
    }
    return stopping;
}

static bool run_and_wait(Setup *setup, const UnitRequest *request, const sigset_t *signals) {
    Tool waiter;
    if (!tool_start((const char *const *)request->command.items, &waiter, &setup->error)) {
        return false;
    }
    const bool stopped = await_end(&waiter, request->unit, signals);
    AUTO_BUFFER said = {0};
    const bool succeeded = tool_finish(&waiter, &said);
    if (!succeeded) {
        stop(request->unit); /* systemd-run may have lost sight of it */
    }
    const WaiterEnd waited = {buffer_text(&said), succeeded, stopped};
    const bool started = unit_report_end(setup, request, &waited);
    if (!succeeded) {
        TOOL_RUN(NULL, "systemctl", tool_manager_flag(), "reset-failed", request->unit);
    }
    TOOL_RUN(NULL, "systemctl", tool_manager_flag(), "--no-block", "stop", request->slice);
    return started;
}

/* The priority, the umask and PAM's limits are set here, and the unit gets a copy of them. */
static bool run_unit(Setup *setup, char *const *session) {
    if (!setup_set_priorities(setup, session != NULL) || !prepare(setup, session)) {
        return false;
    }
    AUTO_CLOSE int variables = file_of_variables(setup);
    if (variables < 0) {
        return error_errno(&setup->error, "cannot pass the job's environment to systemd");
    }
    /* Until now SIGTERM ended this process, wherever it hung. From here on it has a unit to stop,
     * also when its supervisor dies. */
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    sigaddset(&signals, SIGTERM);
    if (sigprocmask(SIG_BLOCK, &signals, NULL) < 0 || prctl(PR_SET_PDEATHSIG, SIGTERM) < 0 ||
        getppid() != setup->parent || signal(SIGPIPE, SIG_IGN) == SIG_ERR) {
        return error_set(&setup->error, "the run's supervisor process has exited");
    }
    status_pipe_send(setup->status_pipe, STATUS_PIPE_DOING, "%s", "");
    CLEANUP(unit_request_free) UnitRequest request = unit_request_make(setup, variables);
    return unit_request_check(&request, &setup->error) && run_and_wait(setup, &request, &signals);
}

/* systemd could open the PAM session, but would show the job's variables to modules that run as
 * root. */
bool unit_run_parent(Setup *setup) {
    prctl(PR_SET_NAME, "polycron-unit");
    if (!unit_is_supported(&setup->plan->job->settings, &setup->error)) {
        return false;
    }
    const bool has_session = session_is_wanted(setup->plan);
    if (!has_session) {
        setup_await_release(setup); /* session_wrap does so itself */
    }
    if (has_session ? session_wrap(setup, run_unit) : run_unit(setup, NULL)) {
        _exit(EXIT_SUCCESS);
    }
    return false;
}
