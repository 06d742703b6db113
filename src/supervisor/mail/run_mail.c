#include "supervisor/mail/run_mail.h"

#include <inttypes.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "jobs/model/summary.h"
#include "protocol/mail.h"
#include "supervisor/exec/environment.h"

bool run_mail_is_wanted(const JobSettings *settings, const Record *record, bool guard_skipped) {
    if (settings->mail_to == NULL) {
        return false;
    }
    if (record->result == RESULT_SKIPPED) {
        return guard_skipped && record->output_bytes > 0 && settings->mail_on != MAIL_ON_FAILURE;
    }
    return settings->mail_on == MAIL_ON_ALWAYS ||
           (settings->mail_on == MAIL_ON_OUTPUT ? record->output_bytes > 0
                                                : result_is_failure(record->result));
}

void run_mail_compose(Buffer *out, const JobSettings *settings, const Record *record,
                      const Buffer *output) {
    struct utsname system = {0};
    uname(&system);
    AUTO_FREE char *subject = text_format("polycron: %s on %s: %s", record->job, system.nodename,
                                          result_name(record->result));
    mail_add_head(out, &(MailHead){.to = settings->mail_to, .subject = subject});

    AUTO_BUFFER body = {0};
    buffer_printf(&body, "Job:       %s\nRun:       %" PRId64 ", attempt %" PRId64 "\nScheduled: ",
                  record->job, record_shown_id(record), record->attempt);
    timestamp_format(&body, record->scheduled, zone_utc());
    buffer_add(&body, "\nResult:    ");
    summary_add_result(&body, record);
    buffer_add(&body, "\n\n");
    buffer_append(&body, output->data, output->length);
    mail_add_body(out, &body);
}

/* The crontab's own, then what cron adds to them. */
static void list_variables(Environment *variables, const ChildPlan *plan) {
    const JobSettings *settings = &plan->job->settings;
    const char *const added[][2] = {{"SHELL", settings->shell},
                                    {"HOME", environment_home(plan)},
                                    {"PATH", CRON_PATH},
                                    {"LOGNAME", plan->identity->name}};
    environment_add_lines(variables, settings->env);
    for (size_t i = 0; i < COUNT_OF(added); i++) {
        if (environment_get(variables, added[i][0]) == NULL) {
            environment_set(variables, added[i][0], added[i][1]);
        }
    }
}

void run_mail_compose_like_cron(Buffer *out, const ChildPlan *plan, const Buffer *output) {
    const JobSpec *job = plan->job;
    const JobSettings *settings = &job->settings;
    CLEANUP(environment_free) Environment variables = {0};
    list_variables(&variables, plan);
    struct utsname system = {0};
    uname(&system);
    AUTO_FREE char *subject =
        text_format("Cron <%s@%.*s> %s", plan->identity->name, (int)strcspn(system.nodename, "."),
                    system.nodename, job->command);
    mail_add_head(out, &(MailHead){.to = settings->mail_to,
                                   .subject = subject,
                                   .content_type = environment_get(&variables, "CONTENT_TYPE"),
                                   .transfer_encoding =
                                       environment_get(&variables, "CONTENT_TRANSFER_ENCODING")});
    for (size_t i = 0; i < variables.count; i++) {
        AUTO_FREE char *value = text_format("<%s>", variables.items[i]);
        mail_add_header(out, "X-Cron-Env", value);
    }
    buffer_add_char(out, '\n');
    buffer_append(out, output->data, output->length);
}
