#include "daemon/log/cron_log.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/rate_table.h"
#include "base/utf8.h"
#include "calendar/time/civil.h"
#include "daemon/loop/worker.h"

/* syslog(3) would wait for ever for a logger that hangs, and read the zone files itself. */
#define LONGEST_COMMAND (4 * KIB)
/* Each user's lines may take 4 KiB a second, after a burst of 1 MiB. */
#define PRICE_OF_BYTE (USEC_PER_SEC / 4096)
#define LARGEST_DEBT (256 * USEC_PER_SEC)
enum { CRON_INFO = 9 << 3 | LEVEL_INFO, MOST_WAITING = 4096, FLUSH_MSEC = 1000 };

struct CronLog {
    Loop *loop;
    Bus *bus;
    const Zone *zone;
    RateTable budgets;
    Worker *worker; /* made for the first line */
    struct sockaddr_un address;
};

typedef struct Line {
    WorkItem item;
    struct sockaddr_un address;
    Buffer text;
} Line;

static void send_line(WorkItem *item) {
    const Line *line = (Line *)item;
    static const int TYPES[] = {SOCK_DGRAM, SOCK_STREAM};
    for (size_t i = 0; i < COUNT_OF(TYPES) && (i == 0 || errno == EPROTOTYPE); i++) {
        AUTO_CLOSE int fd = socket(AF_UNIX, TYPES[i] | SOCK_CLOEXEC, 0);
        if (fd >= 0 &&
            setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){.tv_sec = 1},
                       sizeof(struct timeval)) == 0 &&
            connect(fd, (const struct sockaddr *)&line->address, sizeof line->address) == 0) {
            /* On a stream, a NUL ends the message. */
            send(fd, line->text.data, line->text.length + (TYPES[i] == SOCK_STREAM), MSG_NOSIGNAL);
            return;
        }
    }
}

static void free_line(WorkItem *item, UNUSED bool abandoned) {
    buffer_free(&((Line *)item)->text);
    free(item);
}

static void format_line(Buffer *out, const Notification *started, const Zone *zone) {
    const Instant local = started->time + zone_period(zone, started->time).offset;
    const Date date = civil_date((int)floor_div(local, USEC_PER_DAY));
    const int second = (int)(floor_mod(local, USEC_PER_DAY) / USEC_PER_SEC);
    buffer_printf(out, "<%d>%.3s %2d %02d:%02d:%02d CRON[%d]: (", CRON_INFO,
                  civil_month_name(date.month), date.day, second / 3600, second / 60 % 60,
                  second % 60, getpid());
    const char *user = started->record->user != NULL ? started->record->user : "root";
    const char *command = job_command(started->job);
    utf8_escape(out, user, strlen(user));
    buffer_add(out, ") CMD (");
    utf8_escape(out, command, utf8_boundary(command, strnlen(command, LONGEST_COMMAND)));
    buffer_add_char(out, ')');
}

static void on_notification(void *context, const Notification *notification) {
    CronLog *log = context;
    const Job *job = notification->job;
    if (notification->kind != NOTIFICATION_RUN_STARTED || job == NULL || !job_is_usable(job) ||
        !origin_is_crons(job_origin(job)) || job->settings->part_of != NULL ||
        log->address.sun_path[0] == '\0') {
        return;
    }
    log->worker = log->worker != NULL ? log->worker : worker_new(log->loop, "syslog");
    const bool has_limits = origin_user(job_origin(job)) != 0 && job->settings->user != NULL;
    RateAccount *account =
        has_limits ? rate_table_account(&log->budgets, job->settings->user, clock_elapsed())
                   : &(RateAccount){0};
    if (log->worker != NULL && worker_backlog(log->worker) < MOST_WAITING &&
        account->debt <= LARGEST_DEBT) {
        Line *line = NEW(Line);
        *line = (Line){.item = {.work = send_line, .done = free_line}, .address = log->address};
        format_line(&line->text, notification, log->zone);
        account->debt += (Usec)line->text.length * PRICE_OF_BYTE;
        worker_send(log->worker, &line->item);
    }
}

CronLog *cron_log_new(Loop *loop, Bus *bus, const Zone *zone) {
    CronLog *log = NEW(CronLog);
    *log = (CronLog){.loop = loop, .bus = bus, .zone = zone, .address.sun_family = AF_UNIX};
    const char *path = getenv("POLYCRON_SYSLOG");
    snprintf(log->address.sun_path, sizeof log->address.sun_path, "%s",
             path != NULL ? path : "/dev/log");
    bus_subscribe(bus, on_notification, log);
    return log;
}

void cron_log_free(CronLog *log) {
    if (log != NULL) {
        bus_unsubscribe(log->bus, log);
        worker_free(log->worker, FLUSH_MSEC);
        rate_table_clear(&log->budgets);
        free(log);
    }
}
