#include "daemon/log/logger.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#ifdef HAVE_LIBSYSTEMD
#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>
#endif

#include "base/clock.h"
#include "base/text.h"
#include "base/thread.h"

#define QUEUE_LIMIT (4 * MIB)
#define QUEUE_LIMIT_FOR_OUTPUT (3 * MIB)
#define JOURNAL_SOCKET "/run/systemd/journal/socket"

enum { MOST_FIELDS = 16, FLUSH_MSEC = 2000, FLOOD_BATCHES = 100, GATHER_MSEC = 5 };

struct Logger {
    LogTarget target;
    const Zone *zone;
    Buffer line; /* the caller's scratch space */
    pthread_t writer;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t wake;
    Buffer queue;
    size_t dropped;
    Instant last_drop;
    bool closing;
};

static void write_stream(const Buffer *lines) {
    for (size_t done = 0; done < lines->length;) {
        const ssize_t put = write(STDERR_FILENO, lines->data + done, lines->length - done);
        if (put >= 0) {
            done += (size_t)put;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, -1);
        } else if (errno != EINTR) {
            return; /* there is nowhere left to say so */
        }
    }
}

#ifdef HAVE_LIBSYSTEMD
/* Without its socket, sd_journal_sendv drops everything and reports success. */
static bool has_journal(void) {
    return access(JOURNAL_SOCKET, F_OK) == 0;
}

static bool send_to_journal(const struct iovec *fields, int count) {
    return sd_journal_sendv(fields, count) >= 0;
}
#else
static bool has_journal(void) {
    return false;
}

static bool send_to_journal(UNUSED const struct iovec *fields, UNUSED int count) {
    return false;
}
#endif

static void write_journal(const Buffer *entries) {
    struct iovec fields[MOST_FIELDS];
    int count = 0;
    for (size_t at = 0; at < entries->length;) {
        const size_t length = strlen(entries->data + at);
        if (length > 0) {
            fields[count++] = (struct iovec){entries->data + at, length};
        } else {
            if (count > 0 && !send_to_journal(fields, count)) {
                dprintf(STDERR_FILENO, "%s\n", (char *)fields[0].iov_base + strlen("MESSAGE="));
            }
            count = 0;
        }
        at += length + 1;
    }
}

static void note_drops(Logger *logger) {
    AUTO_FREE char *message = text_format("%zu log line%s dropped: the log was not being read",
                                          logger->dropped, text_plural(logger->dropped));
    const LogEntry entry = {.time = logger->last_drop,
                            .level = LEVEL_WARNING,
                            .message = message,
                            .length = strlen(message)};
    /* The local zone may be refreshed under this thread; UTC never is. */
    log_entry_format(&logger->queue, &entry, logger->target, zone_utc());
    logger->dropped = 0;
}

/* Empty once the logger closes. */
static Buffer take_queue(Logger *logger) {
    pthread_mutex_lock(&logger->lock);
    while (logger->queue.length == 0 && !logger->closing) {
        pthread_cond_wait(&logger->wake, &logger->lock);
    }
    if (logger->dropped > 0) {
        note_drops(logger);
    }
    const Buffer taken = logger->queue;
    logger->queue = (Buffer){0};
    pthread_mutex_unlock(&logger->lock);
    return taken;
}

typedef struct Flow {
    Usec second;    /* of elapsed time */
    size_t batches; /* written in it */
} Flow;

/* In a flood, to wake for each line would cost more than to write it. */
static void gather_if_flooded(Flow *flow) {
    const Usec second = clock_elapsed().since_boot / USEC_PER_SEC;
    *flow = (Flow){second, second == flow->second ? flow->batches + 1 : 1};
    if (flow->batches > FLOOD_BATCHES) {
        poll(NULL, 0, GATHER_MSEC);
    }
}

static void *run_writer(void *context) {
    Logger *logger = context;
    Flow flow = {0};
    while (true) {
        AUTO_BUFFER batch = take_queue(logger);
        if (batch.length == 0) {
            return NULL;
        }
        (logger->target == LOG_TO_JOURNAL ? write_journal : write_stream)(&batch);
        gather_if_flooded(&flow);
    }
}

static bool stderr_is_journal(void) {
    struct stat status;
    if (fstat(STDERR_FILENO, &status) < 0) {
        return false;
    }
    AUTO_FREE char *identity =
        text_format("%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return text_equal(getenv("JOURNAL_STREAM"), identity);
}

static LogTarget choose_target(LogTarget wanted) {
    if (wanted == LOG_TO_TEXT || wanted == LOG_TO_JSON) {
        return wanted;
    }
    const bool journal = (wanted == LOG_TO_JOURNAL || stderr_is_journal()) && has_journal();
    return journal ? LOG_TO_JOURNAL : LOG_TO_TEXT;
}

Logger *logger_new(LogTarget target, const Zone *zone) {
    Logger *logger = NEW(Logger);
    *logger = (Logger){.target = choose_target(target),
                       .zone = zone,
                       .lock = PTHREAD_MUTEX_INITIALIZER,
                       .wake = PTHREAD_COND_INITIALIZER};
    if (!thread_start(&logger->writer, run_writer, logger)) {
        free(logger);
        return NULL;
    }
    return logger;
}

void logger_write(Logger *logger, const LogEntry *entry) {
    buffer_set_length(&logger->line, 0);
    log_entry_format(&logger->line, entry, logger->target, logger->zone);
    const size_t limit = entry->event == LOGGED_OUTPUT ? QUEUE_LIMIT_FOR_OUTPUT : QUEUE_LIMIT;
    pthread_mutex_lock(&logger->lock);
    if (logger->queue.length < limit) {
        buffer_append(&logger->queue, logger->line.data, logger->line.length);
    } else {
        logger->dropped++;
        logger->last_drop = entry->time;
    }
    pthread_mutex_unlock(&logger->lock);
    pthread_cond_signal(&logger->wake);
}

LogTarget logger_target(const Logger *logger) {
    return logger->target;
}

void logger_free(Logger *logger) {
    if (logger == NULL) {
        return;
    }
    pthread_mutex_lock(&logger->lock);
    logger->closing = true;
    pthread_mutex_unlock(&logger->lock);
    pthread_cond_signal(&logger->wake);
    if (thread_join_within(logger->writer, FLUSH_MSEC)) {
        buffer_free(&logger->line);
        free(logger);
    }
}
