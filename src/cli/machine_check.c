#include "cli/machine_check.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <unistd.h>

#include "base/account.h"
#include "base/helper.h"
#include "base/spawn.h"
#include "base/text.h"
#include "protocol/delivery.h"

/* Keeps it to one look and one warning for each thing. */
static bool is_first(json_t *seen, const char *kind, const char *name) {
    AUTO_FREE char *key = text_format("%s %s", kind, name);
    return json_object_get(seen, key) == NULL &&
           json_object_set_new_nocheck(seen, key, json_true()) == 0;
}

static void warn(Loader *loader, const Job *job, const Error *error) {
    loader_report(loader, &(Problem){.severity = SEVERITY_WARNING,
                                     .path = job->path,
                                     .line = job->line,
                                     .column = 1,
                                     .job = job->name,
                                     .message = error->message,
                                     .hint = error->hint});
}

/* A number needs no entry. */
static void check_account(Loader *loader, const Job *job, AccountKind kind, json_t *seen) {
    const bool is_user = kind == ACCOUNT_USER;
    const char *noun = is_user ? "user" : "group";
    const char *name = is_user ? job->settings->user : job->settings->group;
    uint64_t number;
    if (name == NULL || text_to_number(name, 10, UINT32_MAX, &number) ||
        !is_first(seen, noun, name)) {
        return;
    }
    errno = 0;
    if (is_user ? getpwnam(name) != NULL : getgrnam(name) != NULL) {
        return;
    }
    const int cause = errno;
    Error error;
    if (account_is_absent(kind, cause)) {
        error_set(&error, "there is no %s '%s' on this machine", noun, name);
        error_hint(&error, "until there is, every run that needs it fails");
    } else {
        account_refuse(kind, name, cause, &error);
    }
    warn(loader, job, &error);
}

/* Looks where a supervisor would, for a job with the usual PATH. */
static bool can_find_mailer(const char *program) {
    if (strchr(program, '/') != NULL) {
        return access(program, X_OK) == 0;
    }
    AUTO_FREE char *directories = spawn_search_path(DEFAULT_PATH);
    for (char *rest = directories; rest != NULL;) {
        AUTO_FREE char *path = text_format("%s/%s", strsep(&rest, ":"), program);
        if (path[0] == '/' && access(path, X_OK) == 0) {
            return true;
        }
    }
    return false;
}

static void check_mailer(Loader *loader, const Job *job, json_t *seen) {
    const char *configured = loader->config->sendmail;
    const char *mailer = configured != NULL ? configured : MAILER;
    if ((job->settings->mail_to == NULL && job->settings->alert_to == NULL) ||
        !is_first(seen, "mailer", mailer) || can_find_mailer(mailer)) {
        return;
    }
    Error error;
    if (configured != NULL) {
        error_set(&error, "no mail can be sent: the mailer %s cannot be run", configured);
    } else {
        error_set(&error, "no mail can be sent: there is no " MAILER " on this machine");
    }
    error_hint(&error, "install a mailer such as msmtp-mta, or name one with sendmail in [daemon]");
    warn(loader, job, &error);
}

static void check_http(Loader *loader, const Job *job, json_t *seen) {
    if ((job->settings->alert_url == NULL && job->settings->ping_url == NULL) ||
        !is_first(seen, "helper", HTTP_HELPER)) {
        return;
    }
    Error missing;
    AUTO_FREE char *helper = helper_find(HTTP_HELPER, "libcurl", &missing);
    if (helper == NULL) {
        Error error;
        error_set(&error, "no URL can be reached: %s", missing.message);
        warn(loader, job, &error);
    }
}

void machine_check(Loader *loader) {
    AUTO_JSON *seen = json_object();
    for (size_t i = 0; i < loader->job_count; i++) {
        const Job *job = loader->jobs[i];
        if (job_is_usable(job) && job->settings->enabled) {
            check_account(loader, job, ACCOUNT_USER, seen);
            check_account(loader, job, ACCOUNT_GROUP, seen);
            check_mailer(loader, job, seen);
            check_http(loader, job, seen);
        }
    }
}
