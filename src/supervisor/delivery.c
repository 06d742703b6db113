#include "supervisor/delivery.h"

#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/helper.h"
#include "base/json.h"
#include "base/text.h"
#include "base/utf8.h"
#include "jobs/keys/url.h"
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

/* The last line that the process wrote; to be freed. */
static char *last_line(const Supervisor *supervisor) {
    AUTO_BUFFER output = {0};
    capture_render(&supervisor->conn.capture, &output);
    const char *text = buffer_text(&output);
    size_t end = output.length;
    while (end > 0 && strchr(" \r\n", text[end - 1]) != NULL) {
        end--;
    }
    const char *newline = memrchr(text, '\n', end);
    const char *start = newline != NULL ? newline + 1 : text;
    return text_copy_part(start, (size_t)(text + end - start));
}

static void add_last_line(const Supervisor *supervisor, Error *answer) {
    AUTO_FREE char *words = last_line(supervisor);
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
    return report_run(supervisor, plan, answer);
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

/* The helper starts with the daemon's rights, so it gets no variable that could choose its code. */
static void add_http_variables(Buffer *out, const char *env) {
    for (char **own = environ; *own != NULL; own++) {
        if (is_for_http(*own) && strchr(*own, '\n') == NULL) {
            buffer_printf(out, "%s\n", *own);
        }
    }
    for (const char *line = env; line != NULL && *line != '\0'; line = strchr(line, '\n') + 1) {
        if (is_for_http(line)) {
            buffer_append(out, line, strcspn(line, "\n") + 1);
        }
    }
}

static void make_request(Supervisor *supervisor, const Buffer *input, DeliveryReport *report) {
    const DeliverySpec *delivery = &supervisor->conn.delivery;
    AUTO_FREE char *helper = helper_find(HTTP_HELPER, "libcurl", &report->answer);
    if (helper == NULL) {
        return;
    }
    AUTO_BUFFER variables = {0};
    CLEANUP(identity_free) Identity own = identity_own();
    ChildPlan plan = {
        .program = helper, .arguments = (char *const[]){(char *)HTTP_HELPER, NULL}, .input = input};
    if (!delivery->as_job) {
        add_http_variables(&variables, supervisor->conn.job.settings.env);
        plan.variables = variables.data;
        plan.identity = &own;
        plan.bare = true;
    }
    report->delivered = report_run(supervisor, plan, &report->answer);

    AUTO_FREE char *words = last_line(supervisor);
    AUTO_JSON *reply = json_loads(words, 0, NULL);
    const char *answer;
    json_int_t seconds;
    if (json_unpack(reply, "{ss sI}", "answer", &answer, "retry_after", &seconds) == 0) {
        error_set(&report->answer, "%s", answer);
        report->retry_after = MIN(MAX(seconds, 0), LONGEST_RETRY_AFTER) * USEC_PER_SEC;
    } else {
        add_last_line(supervisor, &report->answer);
    }
}

static void attempt(Supervisor *supervisor, DeliveryReport *report) {
    const DeliverySpec *delivery = &supervisor->conn.delivery;
    const Buffer *input = &supervisor->conn.input;
    if (delivery->kind == DELIVERY_HTTP) {
        make_request(supervisor, input, report);
        return;
    }
    const bool is_mail = delivery->kind == DELIVERY_MAIL;
    report->delivered = is_mail ? report_mail(supervisor, supervisor->conn.job.settings.mail_from,
                                              delivery->address, input, &report->answer)
                                : run_command(supervisor, input, &report->answer);
    if (report->delivered) {
        error_set(&report->answer, is_mail ? MAILER " took it" : "exit code 0");
    }
    add_last_line(supervisor, &report->answer);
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
