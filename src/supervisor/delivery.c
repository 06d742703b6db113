#include "supervisor/delivery.h"

#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sysexits.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/helper.h"
#include "base/json.h"
#include "base/text.h"
#include "base/utf8.h"
#include "jobs/keys/addresses.h"
#include "jobs/keys/destination.h"
#include "jobs/keys/limits.h"
#include "jobs/keys/url.h"
#include "protocol/mail.h"
#include "supervisor/report.h"

enum { LONGEST_QUOTE = 200, LONGEST_RETRY_AFTER = 1 << 30 };

/* -1 if there can be none, as on a full disk. The alert then goes out all the same. */
static int lock_receipt(const char *path) {
    if (path == NULL) {
        return -1;
    }
    AUTO_FREE char *directory = text_copy(path);
    mkdir(dirname(directory), 0700);
    const int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (fd >= 0) {
        flock(fd, LOCK_EX);
    }
    return fd;
}

/* The caller frees it. */
static char *last_line(const Buffer *output) {
    const char *text = buffer_text(output);
    size_t end = output->length;
    while (end > 0 && strchr(" \r\n", text[end - 1]) != NULL) {
        end--;
    }
    const char *newline = memrchr(text, '\n', end);
    const char *start = newline != NULL ? newline + 1 : text;
    return text_copy_part(start, (size_t)(text + end - start));
}

static void add_last_line(const Buffer *output, Error *answer) {
    AUTO_FREE char *words = last_line(output);
    AUTO_BUFFER quote = {0};
    url_add_hidden(&quote, words);
    if (quote.length > 0) {
        const Error plain = *answer;
        const size_t length = utf8_boundary(quote.data, MIN(quote.length, (size_t)LONGEST_QUOTE));
        error_set(answer, "%s: %.*s", plain.message, (int)length, quote.data);
    }
}

static bool run_command(Supervisor *supervisor, const Buffer *input, Error *answer) {
    const DeliverySpec *delivery = &supervisor->conn.delivery;
    ChildPlan plan = {
        .command = delivery->address, .variables = delivery->variables, .input = input};
    CLEANUP(identity_free) Identity nobody = identity_nobody();
    if (delivery->may_run_as_nobody && report_identity(supervisor) == NULL) {
        plan.identity = &nobody;
        plan.bare = true;
    }
    return report_run(supervisor, plan, answer) == 0;
}

static bool is_for_http(const char *assignment) {
    static const char *const NAMES[] = {
        "http_proxy=",    "https_proxy=",  "all_proxy=",     "no_proxy=",
        "SSL_CERT_FILE=", "SSL_CERT_DIR=", "CURL_CA_BUNDLE="};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (strncasecmp(assignment, NAMES[i], strlen(NAMES[i])) == 0) {
            return true;
        }
    }
    return false;
}

static void add_http_variables(Buffer *out, const char *env) {
    for (const char *line = env; line != NULL && *line != '\0'; line = strchr(line, '\n') + 1) {
        if (is_for_http(line)) {
            buffer_append(out, line, strcspn(line, "\n") + 1);
        }
    }
}

static void add_own_http_variables(Buffer *out) {
    for (char **own = environ; *own != NULL; own++) {
        if (is_for_http(*own) && strchr(*own, '\n') == NULL) {
            buffer_printf(out, "%s\n", *own);
        }
    }
}

/* The helper and the mailer run outside the job's unit, so with LD_PRELOAD a user would get around
 * the administrator's limits. */
static bool is_limited_user(const JobSpec *job) {
    return job->owner != 0 && limits_first_key(&job->settings) != NULL;
}

static json_t *variables_for(const char *address) {
    json_t *variables = json_object();
    AUTO_FREE char *lines = text_copy(address);
    for (char *rest = lines, *line; (line = strtok_r(rest, "\n", &rest)) != NULL;) {
        const char *name = destination_variable(line);
        if (name != NULL && getenv(name) != NULL) {
            json_object_set_new(variables, name, json_text(getenv(name)));
        }
    }
    return variables;
}

typedef struct HelperCall {
    json_t *envelope; /* any members besides those that call_helper adds */
    const char *address;
    const Buffer *message;
    const char *env; /* for proxies and certificates */
    bool is_users;
} HelperCall;

static void call_helper(Supervisor *supervisor, const HelperCall *call, DeliveryReport *report) {
    AUTO_FREE char *helper = helper_find(HTTP_HELPER, "libcurl", &report->answer);
    if (helper == NULL) {
        return;
    }
    AUTO_BUFFER input = {0};
    AUTO_BUFFER output = {0};
    AUTO_BUFFER variables = {0};
    CLEANUP(identity_free) Identity own = identity_own();
    ChildPlan plan = {.program = helper,
                      .arguments = (char *const[]){(char *)HTTP_HELPER, NULL},
                      .input = &input,
                      .answer = &output};
    json_object_set_new(call->envelope, "address", json_text(call->address));
    json_object_set_new(call->envelope, "is_users", json_boolean(call->is_users));
    if (!call->is_users) {
        json_object_set_new(call->envelope, "variables", variables_for(call->address));
        /* It starts with the daemon's rights, so it gets no variable that could choose its code. */
        add_own_http_variables(&variables);
        plan.identity = &own;
        plan.bare = plan.avoids_files = true;
    }
    plan.bare |= is_limited_user(&supervisor->conn.job);
    add_http_variables(&variables, plan.bare ? call->env : NULL);
    plan.variables = variables.data;
    json_append(&input, call->envelope);
    buffer_add_char(&input, '\n');
    buffer_append(&input, call->message->data, call->message->length);
    report->delivered = report_run(supervisor, plan, &report->answer) == 0;

    AUTO_FREE char *words = last_line(&output);
    AUTO_JSON *reply = json_loads(words, 0, NULL);
    const char *answer;
    json_int_t seconds;
    int refusal;
    if (json_unpack(reply, "{ss sI si}", "answer", &answer, "retry_after", &seconds, "refusal",
                    &refusal) == 0) {
        error_set(&report->answer, "%s", answer);
        report->retry_after = MIN(MAX(seconds, 0), LONGEST_RETRY_AFTER) * USEC_PER_SEC;
        report->refusal = (Refusal)MIN(MAX(refusal, 0), REFUSAL_CERTAIN);
    } else {
        add_last_line(&output, &report->answer);
    }
}

/* Only flags that every sendmail takes, even that of BusyBox. The caller frees the array. */
static char **sendmail_arguments(const JobSettings *settings, const Addresses *sender,
                                 const Addresses *recipients) {
    ARRAY(const char *) arguments = {0};
    ARRAY_PUSH(&arguments, MAILER);
    ARRAY_PUSH(&arguments, "-i"); /* a line with only a dot is not the end */
    if (settings->like_cron) {
        ARRAY_PUSH(&arguments, "-oem");
    } else if (sender->count > 0) {
        ARRAY_PUSH(&arguments, "-f");
        ARRAY_PUSH(&arguments, sender->items[0].mailbox);
    }
    for (size_t i = 0; i < recipients->count; i++) {
        ARRAY_PUSH(&arguments, recipients->items[i].mailbox);
    }
    ARRAY_PUSH(&arguments, NULL);
    return (char **)arguments.items;
}

static void run_sendmail(Supervisor *supervisor, const char *to, const Buffer *mail,
                         DeliveryReport *report) {
    const JobSpec *job = &supervisor->conn.job;
    const char *from = job->settings.mail_from;
    CLEANUP(addresses_free) Addresses sender = {0};
    CLEANUP(addresses_free) Addresses recipients = {0};
    if (!addresses_parse(from != NULL ? from : "", &sender, &report->answer) ||
        !addresses_parse(to, &recipients, &report->answer)) {
        return;
    }
    AUTO_FREE char **arguments = sendmail_arguments(&job->settings, &sender, &recipients);
    CLEANUP(identity_free) Identity nobody = identity_nobody();
    const Identity *user = report_identity(supervisor);
    AUTO_FREE char *usual = job->settings.like_cron
                                ? text_copy("root (Cron Daemon)")
                                : mail_default_sender(user != NULL ? user->name : "nobody");
    AUTO_BUFFER input = {0};
    mail_add_origin(&input, from != NULL ? from : usual, clock_now().wall);
    buffer_append(&input, mail->data, mail->length);
    /* Through PATH or LD_PRELOAD the job's variables choose what runs. So they stay away from a
     * mailer that has another's rights, or that PAM has not let in. */
    const int code = report_run(
        supervisor,
        (ChildPlan){.identity = user != NULL ? user : &nobody,
                    .program = job->mailer.sendmail != NULL ? job->mailer.sendmail : MAILER,
                    .arguments = arguments,
                    .input = &input,
                    .bare = user == NULL || job->settings.pam != NULL || is_limited_user(job)},
        &report->answer);
    report->delivered = code == 0;
    report->refusal = code == EX_DATAERR ? REFUSAL_CERTAIN : REFUSAL_NONE;
    if (report->delivered) {
        error_set(&report->answer, MAILER " accepted the mail");
    }
}

/* The helper has the administrator's password, so it never runs as the job's user, and gets none of
 * the job's variables. */
static void send_by_smtp(Supervisor *supervisor, const char *to, const Buffer *mail,
                         DeliveryReport *report) {
    const JobSpec *job = &supervisor->conn.job;
    const char *from = job->settings.mail_from != NULL ? job->settings.mail_from : job->mailer.from;
    const Identity *user = report_find_identity(supervisor);
    AUTO_JSON *envelope = json_pack("{so so so}", "to", json_text(to), "from", json_text(from),
                                    "user", json_text(user != NULL ? user->name : "nobody"));
    call_helper(supervisor,
                &(HelperCall){envelope, job->mailer.smtp_url, mail, job->mailer.env, false},
                report);
}

void delivery_send_mail(Supervisor *supervisor, const char *to, const Buffer *mail,
                        DeliveryReport *report) {
    (supervisor->conn.job.mailer.smtp_url != NULL ? send_by_smtp : run_sendmail)(supervisor, to,
                                                                                 mail, report);
}

static void attempt(Supervisor *supervisor, DeliveryReport *report) {
    const DeliverySpec *delivery = &supervisor->conn.delivery;
    const JobSpec *job = &supervisor->conn.job;
    const Buffer *input = &supervisor->conn.input;
    if (delivery->kind == DELIVERY_HTTP) {
        AUTO_JSON *envelope = json_object();
        call_helper(
            supervisor,
            &(HelperCall){envelope, delivery->address, input, job->settings.env, delivery->as_job},
            report);
        return;
    }
    if (delivery->kind == DELIVERY_MAIL) {
        delivery_send_mail(supervisor, delivery->address, input, report);
    } else if ((report->delivered = run_command(supervisor, input, &report->answer))) {
        error_set(&report->answer, "exit code 0");
    }
    AUTO_BUFFER output = {0};
    capture_render(&supervisor->conn.capture, &output);
    add_last_line(&output, &report->answer);
}

static bool daemon_is_gone(const Channel *channel) {
    struct pollfd watched = {channel->fd, POLLRDHUP, 0};
    return poll(&watched, 1, 0) > 0;
}

void delivery_run(Supervisor *supervisor) {
    Channel *channel = &supervisor->conn.channel;
    const DeliverySpec *delivery = &supervisor->conn.delivery;
    DeliveryReport report = {.last_alert = delivery->last_alert};
    AUTO_CLOSE int receipt = lock_receipt(delivery->receipt_path);
    /* The next daemon sends the alert, and may even have done so and removed the receipt. */
    if (daemon_is_gone(channel)) {
        return;
    }
    int64_t earlier;
    if (receipt >= 0 && read(receipt, &earlier, sizeof earlier) == sizeof earlier && earlier > 0) {
        report = (DeliveryReport){.delivered = true, .last_alert = earlier};
    } else {
        attempt(supervisor, &report);
        if (report.delivered && receipt >= 0 && lseek(receipt, 0, SEEK_SET) == 0) {
            fd_write_all(receipt, &report.last_alert, sizeof report.last_alert);
        }
    }
    frame_add(&channel->outbox, FRAME_DELIVERED, &report, sizeof report);
    while (channel->fd >= 0 && channel_send(channel) && channel->outbox.length > 0) {
        poll(&(struct pollfd){channel->fd, POLLOUT, 0}, 1, -1);
    }
}
