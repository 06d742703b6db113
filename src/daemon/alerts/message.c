#include "daemon/alerts/message.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/text.h"
#include "base/utf8.h"
#include "calendar/time/timestamp.h"

enum { MOST_JOBS_NAMED = 2000 };

static int by_job_then_latest(const void *a, const void *b) {
    const Alert *left = ((const JobSummary *)a)->latest;
    const Alert *right = ((const JobSummary *)b)->latest;
    const int order = strcmp(left->job, right->job);
    return order != 0 ? order : (left->id < right->id) - (left->id > right->id);
}

static int by_health_then_job(const void *a, const void *b) {
    const int order =
        (int)((const JobSummary *)b)->latest->health - (int)((const JobSummary *)a)->latest->health;
    return order != 0 ? order : by_job_then_latest(a, b);
}

Message message_make(const Alert *const *alerts, size_t count, bool is_short) {
    struct utsname system = {0};
    uname(&system);
    JobSummary *jobs = memory_new(count, sizeof *jobs);
    for (size_t i = 0; i < count; i++) {
        jobs[i] = (JobSummary){alerts[i], alerts[i]->changes};
    }
    qsort(jobs, count, sizeof *jobs, by_job_then_latest);
    size_t job_count = 1;
    for (size_t i = 1; i < count; i++) {
        if (text_equal(jobs[i].latest->job, jobs[job_count - 1].latest->job)) {
            jobs[job_count - 1].changes += jobs[i].changes;
        } else {
            jobs[job_count++] = jobs[i];
        }
    }
    qsort(jobs, job_count, sizeof *jobs, by_health_then_job);
    const char *fleet = alerts[0]->fleet;
    for (size_t i = 0; i < count; i++) {
        fleet = alerts[i]->fleet != NULL ? fleet : NULL;
    }
    const char *host = job_count == 1 ? jobs[0].latest->host : NULL;
    return (Message){jobs, job_count, text_copy(host != NULL ? host : system.nodename), fleet,
                     is_short};
}

void message_free(Message *message) {
    free(message->jobs);
    free(message->host);
}

static const char *state_name(const Alert *alert) {
    return alert->health == HEALTH_OFF ? "removed" : health_name(alert->health);
}

static bool is_about_host(const Alert *alert) {
    return alert->fleet != NULL && text_starts_with(alert->job, HOST_SUBJECT);
}

static void add_place(Buffer *out, const Message *message) {
    const Alert *alert = message->jobs[0].latest;
    if (message->fleet == NULL ||
        (message->count == 1 && alert->host != NULL && !is_about_host(alert))) {
        buffer_printf(out, " on %s", message->host);
    } else {
        buffer_printf(out, " in the fleet %s", message->fleet);
    }
}

static void add_state(Buffer *out, const Alert *alert) {
    if (alert->is_test) {
        buffer_add(out, "has a test alert");
    } else if (alert->health == HEALTH_OFF) {
        buffer_add(out, "was removed");
    } else if (is_about_host(alert)) {
        buffer_add(out, alert->health == HEALTH_OK ? "is back" : "is silent");
    } else if (alert->health == HEALTH_OK) {
        buffer_add(out, alert->previous == HEALTH_BROKEN ? "is no longer broken" : "is ok again");
    } else {
        buffer_printf(out, "is %s%s", alert->health == alert->previous ? "still " : "",
                      health_name(alert->health));
    }
}

static void add_reason(Buffer *out, const JobSummary *summary) {
    utf8_escape(out, summary->latest->reason, strlen(summary->latest->reason));
    if (summary->changes > 1) {
        buffer_printf(out, " (its health changed %" PRId64 " times)", summary->changes);
    }
}

void message_add_headline(Buffer *out, const Message *message) {
    if (message->count == 1) {
        buffer_add(out, message->jobs[0].latest->job);
        add_place(out, message);
        buffer_add_char(out, ' ');
        add_state(out, message->jobs[0].latest);
        return;
    }
    buffer_printf(out, "%zu jobs", message->count);
    add_place(out, message);
    for (size_t first = 0, next = 0; first < message->count; first = next) {
        const Health health = message->jobs[first].latest->health;
        while (next < message->count && message->jobs[next].latest->health == health) {
            next++;
        }
        buffer_printf(out, "%s %zu %s", first == 0 ? ":" : ",", next - first,
                      state_name(message->jobs[first].latest));
    }
}

void message_add_reason(Buffer *out, const Message *message) {
    if (message->count == 1 && !message->is_short) {
        add_reason(out, &message->jobs[0]);
    }
}

void message_add_job(Buffer *out, const Message *message, size_t index) {
    buffer_printf(out, "%s ", message->jobs[index].latest->job);
    add_state(out, message->jobs[index].latest);
    buffer_add(out, ": ");
    add_reason(out, &message->jobs[index]);
}

static void add_time(Buffer *out, const char *label, Instant instant) {
    buffer_add(out, label);
    timestamp_format(out, instant - instant % USEC_PER_SEC, zone_utc());
    buffer_add_char(out, '\n');
}

/* People paste the command into root's shell, and a user may have chosen the name. */
static void add_argument(Buffer *out, const char *name) {
    size_t plain = 0;
    while (name[plain] != '\0' &&
           (isalnum((unsigned char)name[plain]) || strchr("-_./:", name[plain]) != NULL)) {
        plain++;
    }
    const char *quote = name[plain] != '\0' ? "'" : "";
    buffer_printf(out, " %s%s", name[0] == '-' ? "-- " : "", quote);
    for (const char *c = name; *c != '\0'; c++) {
        buffer_append(out, *c == '\'' ? "'\\''" : c, *c == '\'' ? strlen("'\\''") : 1);
    }
    buffer_add(out, quote);
}

void message_add_details(Buffer *out, const Message *message) {
    const Alert *alert = message->jobs[0].latest;
    if (message->is_short) {
        buffer_add(out, "This is a short form, because the full message was refused.\n");
    }
    if (message->count > 1) {
        Instant first = alert->since;
        for (size_t i = 1; i < message->count; i++) {
            first = MIN(first, message->jobs[i].latest->since);
        }
        add_time(out, "Earliest change: ", first);
        buffer_printf(out, "Details: polycron health%s\n",
                      message->fleet != NULL ? " --fleet" : "");
        return;
    }
    buffer_printf(out, "Health: %s", state_name(alert));
    add_time(out, ", since ", alert->since);
    if (alert->previous != alert->health) {
        buffer_printf(out, "Before: %s\n", health_name(alert->previous));
    }
    if (alert->last_success == INSTANT_NONE) {
        buffer_add(out, "Last success: never\n");
    } else if (alert->last_success != 0) {
        add_time(out, "Last success: ", alert->last_success);
    }
    buffer_printf(out, "Details: polycron %s",
                  is_about_host(alert)          ? "hosts"
                  : alert->health == HEALTH_OFF ? "changes"
                                                : "status");
    if (!text_equal(alert->job, DAEMON_SUBJECT) && !is_about_host(alert)) {
        add_argument(out, alert->job);
    }
    buffer_add_char(out, '\n');
}

const char *message_output(const Message *message) {
    return message->count == 1 && !message->is_short ? message->jobs[0].latest->output : NULL;
}

size_t message_listed_count(const Message *message, size_t most) {
    return message->count > 1 && !message->is_short ? MIN(message->count, most) : 0;
}

void message_add_whole(Buffer *out, const Message *message) {
    message_add_headline(out, message);
    buffer_add(out, message->count == 1 && !message->is_short ? ": " : "");
    message_add_reason(out, message);
    buffer_add(out, "\n\n");
    const size_t listed = message_listed_count(message, MOST_JOBS_NAMED);
    for (size_t i = 0; i < listed; i++) {
        message_add_job(out, message, i);
        buffer_add_char(out, '\n');
    }
    if (listed > 0 && listed < message->count) {
        buffer_printf(out, "and %zu more\n", message->count - listed);
    }
    buffer_add(out, listed > 0 ? "\n" : "");
    message_add_details(out, message);
    if (message_output(message) != NULL) {
        buffer_printf(out, "\nThe end of its output:\n\n%s", message_output(message));
    }
}
