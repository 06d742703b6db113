#include "daemon/alerts/message.h"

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

Message message_make(const Alert *const *alerts, size_t count) {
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
    return (Message){jobs, job_count, text_copy(system.nodename)};
}

void message_free(Message *message) {
    free(message->jobs);
    free(message->host);
}

static void add_state(Buffer *out, const Alert *alert) {
    if (alert->is_test) {
        buffer_add(out, "has a test alert");
    } else if (alert->health == HEALTH_OK) {
        buffer_add(out, "is ok again");
    } else {
        buffer_printf(out, "is %s%s", alert->health == alert->previous ? "still " : "",
                      health_name(alert->health));
    }
}

static void add_reason(Buffer *out, const JobSummary *summary) {
    buffer_add(out, ": ");
    utf8_escape(out, summary->latest->reason, strlen(summary->latest->reason));
    if (summary->changes > 1) {
        buffer_printf(out, " (its health changed %" PRId64 " times)", summary->changes);
    }
}

void message_add_headline(Buffer *out, const Message *message) {
    if (message->count == 1) {
        buffer_printf(out, "%s on %s ", message->jobs[0].latest->job, message->host);
        add_state(out, message->jobs[0].latest);
        return;
    }
    buffer_printf(out, "%zu jobs on %s", message->count, message->host);
    for (size_t first = 0, next = 0; first < message->count; first = next) {
        const Health health = message->jobs[first].latest->health;
        while (next < message->count && message->jobs[next].latest->health == health) {
            next++;
        }
        buffer_printf(out, "%s %zu %s", first == 0 ? ":" : ",", next - first, health_name(health));
    }
}

void message_add_summary(Buffer *out, const Message *message, size_t most) {
    message_add_headline(out, message);
    if (message->count == 1) {
        add_reason(out, &message->jobs[0]);
        return;
    }
    buffer_add_char(out, '\n');
    for (size_t i = 0; i < MIN(message->count, most); i++) {
        buffer_printf(out, "\n%s ", message->jobs[i].latest->job);
        add_state(out, message->jobs[i].latest);
        add_reason(out, &message->jobs[i]);
    }
    if (message->count > most) {
        buffer_printf(out, "\nand %zu more; `polycron health` lists those that are not well",
                      message->count - most);
    }
}

const char *message_output(const Message *message) {
    return message->count == 1 ? message->jobs[0].latest->output : NULL;
}

void message_add_whole(Buffer *out, const Message *message) {
    message_add_summary(out, message, MOST_JOBS_NAMED);
    buffer_add_char(out, '\n');
    if (message->count == 1) {
        const Alert *alert = message->jobs[0].latest;
        buffer_printf(out, "\nHealth: %s, since ", health_name(alert->health));
        timestamp_format(out, alert->since - alert->since % USEC_PER_SEC, zone_utc());
        if (alert->previous != alert->health) {
            buffer_printf(out, "\nBefore: %s", health_name(alert->previous));
        }
        buffer_add_char(out, '\n');
    }
    if (message_output(message) != NULL) {
        buffer_printf(out, "\nThe end of its output:\n\n%s", message_output(message));
    }
}
