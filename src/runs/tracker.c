#include "runs/tracker.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "base/utf8.h"
#include "control/follow.h"
#include "engine/heartbeat.h"
#include "log/narrator.h"
#include "supervisor/child.h"

#define LONGEST_LINE (8 * KIB)
#define PACE_INTERVAL (2 * USEC_PER_MSEC)
#define WAITER_PATIENCE USEC_PER_SEC
#define RESULT_FILE_LIMIT (128 * MIB)

enum { BACKLOG = 16 };

Link *link_new(Runs *runs, int64_t id, Run *run) {
    Link *link = NEW(Link);
    *link = (Link){.runs = runs,
                   .id = id,
                   .run = run,
                   .channel = {.fd = -1},
                   .far_end = -1,
                   .ration = {.unlimited = true},
                   .lost_reason = "its supervisor ended without a result"};
    if (run != NULL) {
        link->record = record_copy(run->record);
        run->holder = link;
    }
    TAILQ_INSERT_TAIL(&runs->all, link, in_all);
    runs->link_count++;
    return link;
}

static void disconnect(Link *link) {
    event_dispose(link->readable);
    event_dispose(link->writable);
    event_dispose(link->resume);
    link->readable = link->writable = link->resume = NULL;
    channel_free(&link->channel);
    fd_close(&link->far_end);
}

void link_free(Link *link) {
    TAILQ_REMOVE(&link->runs->all, link, in_all);
    link->runs->link_count--;
    disconnect(link);
    buffer_free(&link->line);
    buffer_free(&link->kept);
    free(link->record);
    free(link);
}

void link_add_todo(Link *link) {
    if (!link->has_todo) {
        link->has_todo = true;
        TAILQ_INSERT_TAIL(&link->runs->todo, link, in_todo);
    }
}

char *link_path(const Link *link, const char *suffix) {
    return text_format("%s/%" PRId64 "%s", link->runs->directory, link->id, suffix);
}

bool link_remove_file(const Link *link, const char *suffix) {
    AUTO_FREE char *path = link_path(link, suffix);
    return unlink(path) == 0;
}

int link_socket(const Link *link, bool listening) {
    /* By way of the descriptor, since the state directory's path may not fit in an address. */
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/%" PRId64 SOCKET_SUFFIX,
             link->runs->directory_fd, link->id);
    const struct sockaddr *name = (const struct sockaddr *)&address;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd >= 0 && (listening ? bind(fd, name, sizeof address) < 0 || listen(fd, BACKLOG) < 0
                              : connect(fd, name, sizeof address) < 0)) {
        fd_close(&fd);
    }
    return fd;
}

static void log_line(Link *link, size_t length) {
    const bool crlf = length > 0 && link->line.data[length - 1] == '\r';
    say_of_run(link->runs->daemon, LEVEL_INFO, LOGGED_OUTPUT, link->record,
               buffer_text(&link->line), length - crlf);
    buffer_drop_front(&link->line, length);
}

static void log_rest_of_line(Link *link) {
    if (link->line.length > 0) {
        log_line(link, link->line.length);
    }
}

static void log_output(Link *link, const Buffer *output) {
    const char *bytes = buffer_text(output);
    for (const char *end = bytes + output->length; bytes < end;) {
        const char *newline = memchr(bytes, '\n', (size_t)(end - bytes));
        buffer_append(&link->line, bytes, (size_t)((newline != NULL ? newline : end) - bytes));
        while (link->line.length > LONGEST_LINE) {
            log_line(link, utf8_boundary(link->line.data, LONGEST_LINE));
        }
        if (newline != NULL) {
            log_line(link, link->line.length);
        }
        bytes = newline != NULL ? newline + 1 : end;
    }
}

static void take_output(Link *link, const char *bytes, size_t length) {
    if (link->run != NULL) {
        follow_tell_output(link->runs->daemon->server, link->record, bytes, length);
    }
    AUTO_BUFFER passed = {0};
    ration_pass(&link->ration, bytes, length, false, clock_elapsed(), &passed);
    log_output(link, &passed);
}

static void end_run(Link *link, const Record *record) {
    Daemon *daemon = link->runs->daemon;
    AUTO_BUFFER gap = {0};
    ration_finish(&link->ration, &gap);
    link->ration.unlimited = true;
    log_output(link, &gap);
    log_rest_of_line(link);
    store_save_record(daemon->store, record, &link->kept);
    const bool hooks_left_out = result_is_failure(record->result) && !link->run->last_attempt;
    const bool retry = planner_finish(daemon->planner, link->run, record->result, clock_now());
    link->run = NULL;
    say_finished(daemon, record, retry);
    if (hooks_left_out && !retry) {
        runs_start_hooks(link->runs, record, &link->kept);
    }
    buffer_free(&link->kept);
    heartbeat_wake(daemon->loop);
}

void link_give_up(Link *link, RunResult result, const char *reason) {
    Record record = *link->record;
    record.result = result;
    record.reason = reason;
    record.started = result == RESULT_MISSED ? INSTANT_NONE : record.started;
    record.finished = clock_now().wall;
    record.exit_code = result == RESULT_FAILED ? EXIT_CANNOT_START : RECORD_UNKNOWN;
    end_run(link, &record);
}

/* The store did not list this run as going: it has ended, or the store has lost it. */
static void take_hello(Link *link, const Frame *frame) {
    Daemon *daemon = link->runs->daemon;
    link->record = frame_record(frame);
    AUTO_FREE Record *stored = store_get(daemon->store, link->id);
    if (link->record != NULL && link->record->result == RESULT_NONE &&
        (stored == NULL || stored->result == RESULT_NONE)) {
        const Job *job = catalog_find(daemon->catalog, link->record->job);
        link->run = planner_adopt(daemon->planner, job != NULL ? job->holder : NULL, link->record);
        link->run->holder = link;
        store_save_record(daemon->store, link->record, NULL);
        heartbeat_wake(daemon->loop);
    }
}

static void take_result(Link *link, const Frame *frame) {
    AUTO_FREE Record *record = frame_record(frame);
    if (link->run != NULL && record != NULL && record->result != RESULT_NONE) {
        link->runs->latest_end = MAX(link->runs->latest_end, record->finished);
        end_run(link, record);
    }
    link->owes_receipt = true;
    link_add_todo(link);
    heartbeat_wake(link->runs->daemon->loop);
}

static void take_frame(Link *link, const Frame *frame) {
    Daemon *daemon = link->runs->daemon;
    if (link->record == NULL) {
        if (frame->type == FRAME_HELLO) {
            take_hello(link, frame);
        }
    } else if (frame->type == FRAME_OUTPUT) {
        take_output(link, frame->payload, frame->length);
    } else if (frame->type == FRAME_SNAPSHOT && link->run != NULL) {
        follow_tell_snapshot(daemon->server, link->record, frame->payload, frame->length);
    } else if (frame->type == FRAME_GROUP && link->ours && frame->length == sizeof(pid_t)) {
        memcpy(&link->group, frame->payload, sizeof(pid_t));
    } else if (frame->type == FRAME_KEPT) {
        buffer_set_length(&link->kept, 0);
        buffer_append(&link->kept, frame->payload, frame->length);
    } else if (frame->type == FRAME_RESULT) {
        take_result(link, frame);
    } else if (frame->type == FRAME_NOTE) {
        log_rest_of_line(link);
        say_of_run(daemon, LEVEL_ERROR, LOGGED_HOOK, link->record, frame->payload, frame->length);
    }
}

static void take_frames(Link *link, Buffer *bytes) {
    size_t at = 0;
    for (Frame frame; frame_at(bytes, at, &frame); at += frame.size) {
        take_frame(link, &frame);
    }
    buffer_drop_front(bytes, at);
}

static void deal_with_no_result(Link *link) {
    if (link->trusts_ticket && runs_launch_again(link)) {
        return;
    }
    if (link_remove_file(link, TICKET_SUFFIX) && link->trusts_ticket) {
        link_give_up(link, RESULT_MISSED,
                     "the daemon or its launcher was ended just before the run could begin");
        return;
    }
    /* Unwatched, it would have no timeout and could be overlapped. */
    if (link->group > 1) {
        kill(-link->group, SIGKILL);
    }
    link_give_up(link, RESULT_LOST, link->lost_reason);
}

void link_close(Link *link) {
    disconnect(link);
    link->state = LINK_CLOSED;
    AUTO_FREE char *path = link_path(link, RESULT_SUFFIX);
    AUTO_BUFFER filed = {0};
    if (file_read(path, RESULT_FILE_LIMIT, &filed)) {
        take_frames(link, &filed);
    }
    if (link->run != NULL) {
        deal_with_no_result(link);
    } else {
        link_remove_file(link, TICKET_SUFFIX); /* at once: an id that was never stored is reused */
    }
    log_rest_of_line(link);
    link_add_todo(link);
    heartbeat_wake(link->runs->daemon->loop);
}

void link_receive(Link *link) {
    if (channel_receive(&link->channel)) {
        take_frames(link, &link->channel.inbox);
    } else {
        link_close(link);
    }
}

/* A client that waits for a run sets its pace, like the reader of a pipe. But one that once keeps
 * it waiting too long loses output from then on. */
static void pace(Link *link) {
    const Usec now = clock_elapsed().since_boot;
    if (now < link->patience_ends.since_boot &&
        follow_waiter_is_busy(link->runs->daemon->server, link->record)) {
        event_del(link->readable);
        event_arm(link->resume, PACE_INTERVAL);
    } else {
        event_add(link->readable, NULL);
    }
}

static void on_resume(UNUSED int fd, UNUSED short what, void *context) {
    Link *link = context;
    if (clock_elapsed().since_boot >= link->patience_ends.since_boot) {
        event_free(link->resume);
        link->resume = NULL;
    }
    pace(link);
}

void link_pass_on_everything(Link *link) {
    link->ration.unlimited = false;
    link->resume = daemon_event(link->runs->daemon, -1, 0, on_resume, link);
    link_send(link, FRAME_WAITED_FOR, "");
}

static void on_readable(UNUSED int fd, UNUSED short what, void *context) {
    Link *link = context;
    link_receive(link);
    if (link->resume != NULL) {
        link->patience_ends.since_boot = clock_elapsed().since_boot + WAITER_PATIENCE;
        pace(link);
    }
}

/* A supervisor that is gone may still have said something, so only reading closes the link. */
static void flush(Link *link) {
    if (!channel_send(&link->channel) || link->channel.outbox.length == 0) {
        buffer_free(&link->channel.outbox);
        link->channel.sent = 0;
    } else {
        event_add(link->writable, NULL);
    }
}

static void on_writable(UNUSED int fd, UNUSED short what, void *context) {
    Link *link = context;
    flush(link);
    heartbeat_wake(link->runs->daemon->loop);
}

void link_open(Link *link, int fd) {
    const Daemon *daemon = link->runs->daemon;
    link->state = LINK_OPEN;
    link->channel.fd = fd;
    link->readable = daemon_event(daemon, fd, EV_READ | EV_PERSIST, on_readable, link);
    link->writable = daemon_event(daemon, fd, EV_WRITE, on_writable, link);
    event_add(link->readable, NULL);
    flush(link);
}

void link_send(Link *link, FrameType type, const char *text) {
    frame_add(&link->channel.outbox, type, text, strlen(text));
    if (link->state == LINK_OPEN) {
        flush(link);
    }
}
