#include "supervisor/hooks.h"

#include "supervisor/delivery.h"
#include "supervisor/mail/run_mail.h"
#include "supervisor/report.h"

static void run_hook(Supervisor *supervisor, const char *name, const char *command,
                     const Buffer *kept) {
    Error why;
    if (command != NULL &&
        report_run(supervisor, (ChildPlan){.command = command, .input = kept}, &why) != 0) {
        daemon_conn_add_note(&supervisor->conn, "%s failed: %s", name, why.message);
    }
}

/* Cron's form has no room to say why a run could not start, so such a run gets ours. */
static void send_mail(Supervisor *supervisor, const Buffer *kept) {
    const JobSpec *job = &supervisor->conn.job;
    const ChildPlan plan = {.job = job, .identity = report_find_identity(supervisor)};
    AUTO_BUFFER message = {0};
    if (job->settings.like_cron && plan.identity != NULL &&
        supervisor->conn.run.record.output_bytes > 0) {
        AUTO_BUFFER whole = {0};
        capture_render(&supervisor->conn.for_mail, &whole);
        run_mail_compose_like_cron(&message, &plan, whole.length > 0 ? &whole : kept);
    } else {
        run_mail_compose(&message, &job->settings, &supervisor->conn.run.record, kept);
    }
    DeliveryReport report = {0};
    delivery_send_mail(supervisor, job->settings.mail_to, &message, &report);
    if (!report.delivered) {
        daemon_conn_add_note(&supervisor->conn, "%s failed: %s",
                             job->mailer.smtp_url != NULL ? "smtp-url" : MAILER,
                             report.answer.message);
    }
}

void hooks_run(Supervisor *supervisor, const Buffer *kept) {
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
