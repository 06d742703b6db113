#include "supervisor/report.h"

#include <unistd.h>

#include "base/clock.h"
#include "jobs/keys/addresses.h"
#include "supervisor/mail/run_mail.h"

#define REPORT_TIMEOUT USEC_PER_MINUTE

typedef ARRAY(const char *) Arguments;

static Elapsed deadline(void) {
    return (Elapsed){clock_elapsed().since_boot + REPORT_TIMEOUT};
}

static bool has_looked_up(const Supervisor *supervisor) {
    return supervisor->lookup_state != LOOKUP_NOT_MADE &&
           supervisor->lookup_state != LOOKUP_PENDING;
}

/* NULL if there is no user to run as. */
static const Identity *find_identity(Supervisor *supervisor) {
    if (!has_looked_up(supervisor)) {
        step_find_identity(supervisor, CHILD_REPORT, deadline());
    }
    return supervisor->identity.name != NULL ? &supervisor->identity : NULL;
}

const Identity *report_identity(Supervisor *supervisor) {
    const Identity *user = find_identity(supervisor);
    return user != NULL && (geteuid() == 0 || identity_is_own(user)) ? user : NULL;
}

bool report_run(Supervisor *supervisor, ChildPlan plan, Error *why) {
    plan.job = &supervisor->conn.job;
    plan.role = CHILD_REPORT;
    plan.avoids_files = supervisor->hung_in_setup;
    plan.identity = plan.identity != NULL ? plan.identity : find_identity(supervisor);
    if (plan.identity == NULL) {
        return error_set(why, "%s",
                         !has_looked_up(supervisor) ? "it was stopped"
                                                    : supervisor->lookup_error.message);
    }
    const StepOutcome outcome = step_run(supervisor, &plan, deadline());
    if (outcome.end == STEP_EXITED && outcome.exit_code == 0) {
        return true;
    }
    AUTO_BUFFER text = {0};
    step_explain(&text, supervisor, &outcome, REPORT_TIMEOUT);
    return text.length > 0 ? error_set(why, "%s", text.data)
                           : error_set(why, "exit code %d", outcome.exit_code);
}

static void add_options(Arguments *arguments, const Addresses *sender, bool like_cron) {
    static const char *const CRONS[] = {"-FCronDaemon", "-i", "-B8BITMIME", "-oem"};
    for (size_t i = 0; like_cron && i < COUNT_OF(CRONS); i++) {
        ARRAY_PUSH(arguments, CRONS[i]);
    }
    if (!like_cron) {
        ARRAY_PUSH(arguments, "-i"); /* a line with only a dot is not the end */
    }
    if (!like_cron && sender->count > 0) {
        ARRAY_PUSH(arguments, "-f");
        ARRAY_PUSH(arguments, sender->items[0].mailbox);
    }
}

bool report_mail(Supervisor *supervisor, const char *from, const char *to, const Buffer *message,
                 Error *why) {
    const JobSpec *job = &supervisor->conn.job;
    CLEANUP(addresses_free) Addresses sender = {0};
    CLEANUP(addresses_free) Addresses recipients = {0};
    if (!addresses_parse(from != NULL ? from : "", &sender, why) ||
        !addresses_parse(to, &recipients, why)) {
        return false;
    }
    Arguments arguments = {0};
    ARRAY_PUSH(&arguments, MAILER);
    add_options(&arguments, &sender, job->settings.like_cron);
    for (size_t i = 0; i < recipients.count; i++) {
        ARRAY_PUSH(&arguments, recipients.items[i].mailbox);
    }
    ARRAY_PUSH(&arguments, NULL);
    AUTO_FREE char **list = (char **)arguments.items;

    /* Through PATH or LD_PRELOAD the job's variables choose what runs. So they stay away from a
     * mailer that has another's rights, or that PAM has not let in. */
    CLEANUP(identity_free) Identity nobody = identity_nobody();
    const Identity *user = report_identity(supervisor);
    const bool can_be_user = user != NULL;
    return report_run(supervisor,
                      (ChildPlan){.identity = can_be_user ? user : &nobody,
                                  .program = job->sendmail != NULL ? job->sendmail : MAILER,
                                  .arguments = list,
                                  .input = message,
                                  .bare = !can_be_user || job->settings.pam != NULL},
                      why);
}

static void run_hook(Supervisor *supervisor, const char *name, const char *command,
                     const Buffer *kept) {
    Error why;
    if (command != NULL &&
        !report_run(supervisor, (ChildPlan){.command = command, .input = kept}, &why)) {
        daemon_conn_add_note(&supervisor->conn, "%s failed: %s", name, why.message);
    }
}

/* Cron's form has no room to say why a run could not start, so such a run gets ours. */
static void send_mail(Supervisor *supervisor, const Buffer *kept) {
    const JobSpec *job = &supervisor->conn.job;
    const ChildPlan plan = {.job = job, .identity = find_identity(supervisor)};
    AUTO_BUFFER message = {0};
    if (job->settings.like_cron && plan.identity != NULL &&
        supervisor->conn.run.record.output_bytes > 0) {
        AUTO_BUFFER whole = {0};
        capture_render(&supervisor->conn.for_mail, &whole);
        run_mail_compose_like_cron(&message, &plan, whole.length > 0 ? &whole : kept);
    } else {
        run_mail_compose(&message, &job->settings, &supervisor->conn.run.record, kept);
    }
    Error why;
    if (!report_mail(supervisor, job->settings.mail_from, job->settings.mail_to, &message, &why)) {
        daemon_conn_add_note(&supervisor->conn, MAILER " failed: %s", why.message);
    }
}

void report_result(Supervisor *supervisor, const Buffer *kept) {
    const RunSpec *run = &supervisor->conn.run;
    const JobSettings *settings = &supervisor->conn.job.settings;
    if (result_is_failure(run->record.result)) {
        if (!run->last_attempt) {
            return;
        }
        run_hook(supervisor, "on-failure", settings->on_failure, kept);
    } else if (run->record.result == RESULT_OK) {
        run_hook(supervisor, "on-success", settings->on_success, kept);
    }
    if (run_mail_is_wanted(settings, &run->record, supervisor->skip_mark.was_seen)) {
        send_mail(supervisor, kept);
    }
}
