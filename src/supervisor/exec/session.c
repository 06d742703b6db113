#include "supervisor/exec/session.h"

#include "jobs/keys/pam_support.h"

bool session_is_wanted(const ChildPlan *plan) {
    return plan->job->settings.pam != NULL && !plan->bare;
}

#ifndef HAVE_PAM

bool session_run_parent(Setup *setup) {
    return error_set(&setup->error, PAM_IS_MISSING);
}

bool session_wrap(Setup *setup, UNUSED bool (*work)(Setup *setup, char *const *variables)) {
    return session_run_parent(setup);
}

#else

#include <security/pam_appl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "supervisor/exec/status_pipe.h"

enum { SECONDS_TO_CLOSE = 60 };

typedef struct Session {
    Setup *setup;
    pam_handle_t *handle;
    int status;     /* of the last call */
    char said[256]; /* the modules' last word to the user, such as why an account is refused */
    bool has_credentials;
    bool is_open;
} Session;

/* There is nobody to ask. */
static int converse(int count, const struct pam_message **messages, struct pam_response **responses,
                    void *context) {
    Session *session = context;
    for (int i = 0; i < count; i++) {
        if (messages[i]->msg_style != PAM_ERROR_MSG && messages[i]->msg_style != PAM_TEXT_INFO) {
            return PAM_CONV_ERR;
        }
        const char *text = messages[i]->msg;
        snprintf(session->said, sizeof session->said, "%.*s", (int)strcspn(text, "\n"), text);
    }
    *responses = memory_new((size_t)count, sizeof **responses);
    return PAM_SUCCESS;
}

static bool check(Session *session, int status, const char *failure) {
    const ChildPlan *plan = session->setup->plan;
    session->status = status;
    if (status != PAM_SUCCESS) {
        return error_set(&session->setup->error, "PAM (%s) %s '%s': %s", plan->job->settings.pam,
                         failure, plan->identity->name,
                         session->said[0] != '\0' ? session->said
                                                  : pam_strerror(session->handle, status));
    }
    session->said[0] = '\0';
    return true;
}

static bool begin(Session *session) {
    const ChildPlan *plan = session->setup->plan;
    const struct pam_conv conversation = {converse, session};
    return check(session,
                 pam_start(plan->job->settings.pam, plan->identity->name, &conversation,
                           &session->handle),
                 "cannot start for") &&
           /* What rules in access.conf and time.conf call a scheduled job. */
           check(session, pam_set_item(session->handle, PAM_TTY, "cron"), "cannot start for");
}

static bool open_session(Session *session) {
    pam_handle_t *handle = session->handle;
    session->has_credentials = check(session, pam_acct_mgmt(handle, 0), "refuses the account") &&
                               check(session, pam_setcred(handle, PAM_ESTABLISH_CRED | PAM_SILENT),
                                     "cannot set the credentials of");
    session->is_open =
        session->has_credentials &&
        check(session, pam_open_session(handle, PAM_SILENT), "cannot open a session for");
    return session->is_open;
}

static void mask_signals(int how) {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(how, &all, NULL);
}

/* A module that hangs here must not keep the run going. */
static void end(Session *session) {
    sigset_t alarm_only;
    sigemptyset(&alarm_only);
    sigaddset(&alarm_only, SIGALRM);
    sigprocmask(SIG_UNBLOCK, &alarm_only, NULL);
    alarm(SECONDS_TO_CLOSE);
    if (session->is_open && !check(session, pam_close_session(session->handle, PAM_SILENT),
                                   "cannot close the session of")) {
        status_pipe_send(session->setup->status_pipe, STATUS_PIPE_NOTE, "%s",
                         session->setup->error.message);
    }
    if (session->has_credentials) {
        pam_setcred(session->handle, PAM_DELETE_CRED | PAM_SILENT);
    }
    if (session->handle != NULL) {
        pam_end(session->handle, session->status);
    }
}

static bool become_job(Session *session, pid_t session_parent) {
    Setup *setup = session->setup;
    setup->parent = session_parent;
    setpgid(0, 0);
    mask_signals(SIG_UNBLOCK);
    char **variables = pam_getenvlist(session->handle);
    if (variables == NULL) {
        return error_set(&setup->error, "cannot get the environment variables from PAM");
    }
    return setup_close_other_fds(setup) && setup_set_priorities(setup, true) &&
           identity_assume(setup->plan->identity, &setup->error) &&
           setup_prepare(setup, variables) && setup_exec(setup);
}

/* SIGTERM reaches the job's processes without us. Returns the wait status. */
static int await_job(pid_t job) {
    sigset_t wanted;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGCHLD);
    sigaddset(&wanted, SESSION_PARENT_KILL);
    int status = W_EXITCODE(EXIT_FAILURE, 0);
    while (waitpid(job, &status, WNOHANG) == 0) {
        if (sigwaitinfo(&wanted, NULL) == SESSION_PARENT_KILL) {
            kill(-job, SIGKILL);
            kill(job, SIGKILL);
        }
    }
    return status;
}

static bool enter(Session *session) {
    Setup *setup = session->setup;
    status_pipe_send(setup->status_pipe, STATUS_PIPE_DOING, "opening the PAM session");
    umask((mode_t)setup->plan->job->settings.umask);
    if (!begin(session) || !identity_take_groups(setup->plan->identity, &setup->error)) {
        return false;
    }
    setup_await_release(setup); /* the modules are loaded, but none has been called */
    return open_session(session);
}

/* It leaves the setup's error as it is. */
static void leave(Session *session) {
    const Error first = session->setup->error;
    end(session);
    session->setup->error = first;
}

/* Returns -1 on failure. */
static pid_t fork_in_session(Session *session) {
    Setup *setup = session->setup;
    if (!enter(session)) {
        return -1;
    }
    mask_signals(SIG_BLOCK);
    const pid_t job = fork();
    if (job < 0) {
        error_errno(&setup->error, "cannot fork");
    }
    return job;
}

bool session_run_parent(Setup *setup) {
    if (prctl(PR_SET_PDEATHSIG, SESSION_PARENT_KILL) < 0 || getppid() != setup->parent) {
        return error_set(&setup->error, "the run's supervisor process has exited");
    }
    prctl(PR_SET_NAME, "polycron-pam");
    Session session = {.setup = setup};
    const pid_t session_parent = getpid();
    const pid_t job = fork_in_session(&session);
    if (job == 0) {
        return become_job(&session, session_parent);
    }
    if (job < 0) {
        leave(&session);
        return false;
    }
    status_pipe_send(setup->status_pipe, STATUS_PIPE_STATUS, "%d", await_job(job));
    end(&session);
    _exit(EXIT_SUCCESS);
}

bool session_wrap(Setup *setup, bool (*work)(Setup *setup, char *const *variables)) {
    Session session = {.setup = setup};
    const bool done =
        enter(&session) && work(setup, memory_checked(pam_getenvlist(session.handle)));
    leave(&session);
    return done;
}

#endif
