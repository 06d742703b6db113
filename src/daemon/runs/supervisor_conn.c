#include "daemon/runs/supervisor_conn.h"

#include <string.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "base/utf8.h"
#include "protocol/capture.h"

#define PACE_INTERVAL (2 * USEC_PER_MSEC)
#define WAITER_PATIENCE USEC_PER_SEC
#define LONGEST_LINE (8 * KIB)
#define RESULT_FILE_LIMIT (128 * MIB)
#define KEPT_PART (64 * KIB)

/* Output is logged in pieces this small, so that one piece cannot be very many lines. */
enum { PIECE = 512 };

struct SupervisorConn {
    Loop *loop;
    Bus *bus;
    const SupervisorConnHooks *hooks;
    void *owner;
    Record *record;
    Channel channel;
    struct event *readable;
    struct event *writable;
    SlicedTask *inbox_task;
    size_t logged;      /* of the first frame in the inbox, if that is output */
    Buffer line;        /* of output, not yet ended */
    TokenBucket bucket; /* of the log, for a run whose supervisor passes on everything */
    Buffer kept;        /* what has come of FRAME_KEPT, and has not been passed on as a part */
    size_t kept_start;  /* its offset in that frame */
    size_t kept_left;   /* the bytes of that frame that are still to come */
    char *refusal;
    Elapsed patience_ends;
    pid_t pid;
    pid_t group;
    bool paced; /* by a client that waits for the run */
    bool ended; /* though its hooks may go on */
    bool is_free;
    bool awaits_snapshot;
};

SupervisorConn *supervisor_conn_new(Loop *loop, Bus *bus, const Record *record,
                                    const SupervisorConnHooks *hooks, void *owner) {
    SupervisorConn *conn = NEW(SupervisorConn);
    *conn = (SupervisorConn){.loop = loop,
                             .bus = bus,
                             .hooks = hooks,
                             .owner = owner,
                             .record = record != NULL ? record_copy(record) : NULL,
                             .channel = {.fd = -1},
                             .bucket = {.unlimited = true},
                             .ended = record != NULL && record->result != RESULT_NONE};
    return conn;
}

static void disconnect(SupervisorConn *conn) {
    event_dispose(conn->readable);
    event_dispose(conn->writable);
    sliced_task_free(conn->inbox_task);
    conn->inbox_task = NULL;
    conn->readable = conn->writable = NULL;
    channel_free(&conn->channel);
    conn->logged = conn->kept_left = 0;
    conn->is_free = conn->awaits_snapshot = false;
}

void supervisor_conn_free(SupervisorConn *conn) {
    disconnect(conn);
    buffer_free(&conn->line);
    buffer_free(&conn->kept);
    free(conn->refusal);
    free(conn->record);
    free(conn);
}

const Record *supervisor_conn_record(const SupervisorConn *conn) {
    return conn->record;
}

pid_t supervisor_conn_pid(const SupervisorConn *conn) {
    return conn->pid;
}

pid_t supervisor_conn_group(const SupervisorConn *conn) {
    return conn->group;
}

Buffer *supervisor_conn_outbox(SupervisorConn *conn) {
    return &conn->channel.outbox;
}

static void publish(const SupervisorConn *conn, NotificationKind kind, const Frame *frame) {
    bus_publish(conn->bus,
                (Notification){.kind = kind,
                               .level = kind == NOTIFICATION_HOOK_FAILED ? LEVEL_ERROR : LEVEL_INFO,
                               .record = conn->record,
                               .text = frame->payload,
                               .length = frame->length});
}

static void publish_line(SupervisorConn *conn, size_t length) {
    Buffer *line = &conn->line;
    const bool crlf = length > 0 && line->data[length - 1] == '\r';
    publish(conn, NOTIFICATION_RUN_LINE,
            &(Frame){.payload = buffer_text(line), .length = length - crlf});
    buffer_drop_front(line, length);
}

static void publish_lines(SupervisorConn *conn, const Buffer *output) {
    const char *bytes = buffer_text(output);
    for (const char *end = bytes + output->length; bytes < end;) {
        const char *newline = memchr(bytes, '\n', (size_t)(end - bytes));
        buffer_append(&conn->line, bytes, (size_t)((newline != NULL ? newline : end) - bytes));
        while (conn->line.length > LONGEST_LINE) {
            publish_line(conn, utf8_boundary(conn->line.data, LONGEST_LINE));
        }
        if (newline != NULL) {
            publish_line(conn, conn->line.length);
        }
        bytes = newline != NULL ? newline + 1 : end;
    }
}

static void publish_unended_line(SupervisorConn *conn) {
    if (conn->line.length > 0) {
        publish_line(conn, conn->line.length);
    }
}

/* Returns whether all of it is done. */
static bool take_some_output(SupervisorConn *conn, const Frame *frame) {
    if (conn->logged == 0 && !conn->ended) {
        publish(conn, NOTIFICATION_RUN_OUTPUT, frame);
    }
    const size_t left = frame->length - conn->logged;
    const size_t length = conn->bucket.withheld > 0 ? left : MIN(left, (size_t)PIECE);
    AUTO_BUFFER passed = {0};
    token_bucket_pass(&conn->bucket, frame->payload + conn->logged, length, false, clock_elapsed(),
                      &passed);
    publish_lines(conn, &passed);
    conn->logged = length < left ? conn->logged + length : 0;
    return length == left;
}

void supervisor_conn_end_output(SupervisorConn *conn) {
    AUTO_BUFFER gap = {0};
    token_bucket_finish(&conn->bucket, &gap);
    conn->bucket.unlimited = conn->ended = true;
    publish_lines(conn, &gap);
    publish_unended_line(conn);
}

static void take_hello(SupervisorConn *conn, const Frame *frame) {
    conn->record = frame_record(frame);
    if (conn->record != NULL) {
        conn->ended = conn->record->result != RESULT_NONE;
        conn->hooks->hello(conn->owner, conn->record);
    }
}

/* If the last daemon died just after it had renamed the socket, this is the result of the
 * supervisor's previous run, which that daemon had committed. */
static void take_result(SupervisorConn *conn, const Frame *frame) {
    AUTO_FREE Record *record = frame_record(frame);
    if (record != NULL && record->result != RESULT_NONE && record->id == conn->record->id) {
        conn->hooks->result(conn->owner, record, &conn->kept, conn->kept_start);
    } else if (conn->channel.fd >= 0) {
        supervisor_conn_send(conn, FRAME_SAVED, "");
    }
    buffer_free(&conn->kept);
    conn->kept_start = 0;
}

/* The kept output may be 16 MiB, so it is passed on as it arrives. Returns how many bytes it took.
 */
static size_t take_kept(SupervisorConn *conn, const Buffer *bytes, size_t at) {
    if (conn->kept_left == 0) {
        Frame frame;
        frame_at(bytes, at, &frame);
        buffer_set_length(&conn->kept, 0);
        conn->kept_start = 0;
        conn->kept_left = frame.length;
        return FRAME_HEADER_SIZE;
    }
    const size_t length = MIN(MIN(conn->kept_left, bytes->length - at), KEPT_PART);
    buffer_append(&conn->kept, bytes->data + at, length);
    conn->kept_left -= length;
    if (conn->kept.length >= 2 * KEPT_PART) {
        conn->hooks->output_part(conn->owner, conn->kept_start,
                                 &(Buffer){conn->kept.data, KEPT_PART, 0});
        buffer_drop_front(&conn->kept, KEPT_PART);
        conn->kept_start += KEPT_PART;
    }
    return length;
}

static bool is_at_kept(const SupervisorConn *conn, const Buffer *bytes, size_t at) {
    return conn->kept_left > 0
               ? at < bytes->length
               : bytes->length - at >= FRAME_HEADER_SIZE && bytes->data[at] == FRAME_KEPT;
}

/* Returns whether all of it is done. */
static bool take_frame(SupervisorConn *conn, const Frame *frame) {
    if (conn->record == NULL) {
        if (frame->type == FRAME_HELLO) {
            take_hello(conn, frame);
        }
    } else if (frame->type == FRAME_OUTPUT) {
        return take_some_output(conn, frame);
    } else if (frame->type == FRAME_SNAPSHOT && !conn->ended) {
        conn->awaits_snapshot = false;
        publish(conn, NOTIFICATION_RUN_SNAPSHOT, frame);
    } else if (frame->type == FRAME_GROUP && frame->length == sizeof(pid_t)) {
        memcpy(&conn->group, frame->payload, sizeof(pid_t));
    } else if (frame->type == FRAME_PID && frame->length == sizeof(pid_t)) {
        memcpy(&conn->pid, frame->payload, sizeof(pid_t));
    } else if (frame->type == FRAME_RESULT) {
        take_result(conn, frame);
    } else if (frame->type == FRAME_RUN_SCRIPTS) {
        conn->hooks->run_scripts(conn->owner);
    } else if (frame->type == FRAME_FREE) {
        conn->is_free = true;
    } else if (frame->type == FRAME_REFUSED && conn->refusal == NULL) {
        conn->refusal = text_copy_part(frame->payload, frame->length);
    } else if (frame->type == FRAME_NOTE) {
        publish_unended_line(conn);
        publish(conn, NOTIFICATION_HOOK_FAILED, frame);
        AUTO_FREE char *note = text_copy_part(frame->payload, frame->length);
        conn->hooks->note(conn->owner, note);
    }
    return true;
}

/* Returns whether it has taken all that are whole. Only output can use up the slice, so a result
 * is never parted from the FRAME_FREE behind it. */
static bool take_frames(SupervisorConn *conn, Buffer *bytes, Slice slice) {
    size_t at = 0;
    bool in_time = true;
    for (Frame frame; in_time;) {
        if (is_at_kept(conn, bytes, at)) {
            at += take_kept(conn, bytes, at);
        } else if (frame_at(bytes, at, &frame)) {
            at += take_frame(conn, &frame) ? frame.size : 0;
            in_time = frame.type != FRAME_OUTPUT || slice_has_time(slice);
        } else {
            break;
        }
    }
    buffer_drop_front(bytes, at);
    return in_time;
}

bool supervisor_conn_is_free(const SupervisorConn *conn) {
    return conn->is_free && conn->channel.outbox.length == 0;
}

int supervisor_conn_take_fd(SupervisorConn *conn) {
    const int fd = fd_take(&conn->channel.fd);
    disconnect(conn);
    publish_unended_line(conn);
    return fd;
}

void supervisor_conn_close(SupervisorConn *conn, const char *result_path) {
    disconnect(conn);
    AUTO_BUFFER filed = {0};
    if (file_read(result_path, RESULT_FILE_LIMIT, &filed)) {
        take_frames(conn, &filed, SLICE_UNLIMITED);
    }
    publish_unended_line(conn);
}

/* A client that waits for a run sets its pace, like the reader of a pipe. But one that once keeps
 * it waiting too long loses output from then on. */
static bool is_held_back(SupervisorConn *conn) {
    conn->paced = conn->paced && clock_elapsed().since_boot < conn->patience_ends.since_boot;
    return (conn->paced && conn->hooks->waiter_is_busy(conn->owner)) ||
           (conn->kept_left > KEPT_PART && conn->hooks->store_is_busy(conn->owner));
}

static Usec work_through_inbox(void *context, Slice slice) {
    SupervisorConn *conn = context;
    const bool done = take_frames(conn, &conn->channel.inbox, slice);
    if (done && !is_held_back(conn)) {
        event_add(conn->readable, NULL);
        return USEC_INFINITY;
    }
    event_del(conn->readable);
    return done ? PACE_INTERVAL : 0;
}

static void on_readable(UNUSED int fd, UNUSED short what, void *context) {
    SupervisorConn *conn = context;
    if (channel_receive(&conn->channel)) {
        conn->patience_ends.since_boot = clock_elapsed().since_boot + WAITER_PATIENCE;
        sliced_task_run(conn->inbox_task);
    } else {
        AUTO_FREE char *refusal = conn->refusal;
        conn->refusal = NULL;
        conn->hooks->gone(conn->owner, refusal);
    }
}

void supervisor_conn_await_record(SupervisorConn *conn, Elapsed deadline) {
    while (conn->record == NULL && conn->channel.fd >= 0) {
        const Usec left = MAX(deadline.since_boot - clock_elapsed().since_boot, 0);
        if (!fd_is_readable_within(conn->channel.fd, (int)(left / USEC_PER_MSEC))) {
            return;
        }
        on_readable(conn->channel.fd, EV_READ, conn);
    }
}

/* A supervisor that is gone may still have said something, so only reading ends the connection. */
static void flush(SupervisorConn *conn) {
    if (!channel_send(&conn->channel) || conn->channel.outbox.length == 0) {
        buffer_free(&conn->channel.outbox);
        conn->channel.sent = 0;
    } else {
        event_add(conn->writable, NULL);
    }
}

static void on_writable(UNUSED int fd, UNUSED short what, void *context) {
    SupervisorConn *conn = context;
    flush(conn);
    conn->hooks->sent(conn->owner);
}

void supervisor_conn_send(SupervisorConn *conn, FrameType type, const char *text) {
    supervisor_conn_send_bytes(conn, type, text, strlen(text));
}

void supervisor_conn_send_bytes(SupervisorConn *conn, FrameType type, const void *bytes,
                                size_t length) {
    frame_add(&conn->channel.outbox, type, bytes, length);
    if (conn->channel.fd >= 0) {
        flush(conn);
    }
}

void supervisor_conn_ask_for_snapshot(SupervisorConn *conn) {
    if (!conn->awaits_snapshot) {
        conn->awaits_snapshot = true;
        supervisor_conn_send(conn, FRAME_PEEK, "");
    }
}

void supervisor_conn_send_all_output(SupervisorConn *conn) {
    conn->paced = true;
    conn->bucket.unlimited = false; /* the supervisor no longer limits it for the log */
    supervisor_conn_send(conn, FRAME_WAITED_FOR, "");
}

void supervisor_conn_open(SupervisorConn *conn, int fd) {
    conn->channel.fd = fd;
    conn->readable = loop_event(conn->loop, fd, EV_READ | EV_PERSIST, on_readable, conn);
    conn->writable = loop_event(conn->loop, fd, EV_WRITE, on_writable, conn);
    conn->inbox_task = sliced_task_new(conn->loop, work_through_inbox, conn);
    event_add(conn->readable, NULL);
    flush(conn);
}
