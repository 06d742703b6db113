#include "supervisor/daemon_conn.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"

#define OUTBOX_PACED (256 * KIB)
#define OUTBOX_LIMIT (4 * MIB)
/* Mail servers commonly refuse more than 10 MB. */
#define CRON_MAIL_LIMIT (8 * MIB)

enum { LISTENER, CONNECTION };

typedef enum SupervisorEvent {
    EVENT_RELEASE,
    EVENT_RELEASE_HOOKS,
    EVENT_RESULT,
    EVENT_OFFER,
    EVENT_FILED,
    EVENT_SAVED,
    EVENT_NEXT,
    EVENT_NO_REQUEST, /* the connection has ended, or the request is malformed */
    EVENT_COUNT,
} SupervisorEvent;

/* An event that is not listed changes nothing. No state leads back to SUPERVISOR_RELEASED, so a
 * request is carried out at most once. */
static const SupervisorState TRANSITIONS[SUPERVISOR_STATE_COUNT][EVENT_COUNT] = {
    [SUPERVISOR_WAITING][EVENT_RELEASE] = SUPERVISOR_RELEASED,
    [SUPERVISOR_WAITING][EVENT_RELEASE_HOOKS] = SUPERVISOR_SAVED,
    [SUPERVISOR_WAITING][EVENT_NO_REQUEST] = SUPERVISOR_ABANDONED,
    [SUPERVISOR_RELEASED][EVENT_RESULT] = SUPERVISOR_REPORTED,
    [SUPERVISOR_REPORTED][EVENT_OFFER] = SUPERVISOR_OFFERED,
    [SUPERVISOR_REPORTED][EVENT_FILED] = SUPERVISOR_FILED,
    [SUPERVISOR_REPORTED][EVENT_SAVED] = SUPERVISOR_SAVED,
    [SUPERVISOR_OFFERED][EVENT_FILED] = SUPERVISOR_FILED,
    [SUPERVISOR_OFFERED][EVENT_SAVED] = SUPERVISOR_SAVED,
    [SUPERVISOR_OFFERED][EVENT_NEXT] = SUPERVISOR_REUSED,
    [SUPERVISOR_FILED][EVENT_SAVED] = SUPERVISOR_SAVED,
};

/* Every change of state goes through here. Returns whether the event changed it. */
static bool handle(DaemonConn *conn, SupervisorEvent event) {
    const SupervisorState next = TRANSITIONS[conn->state][event];
    if (next != 0) {
        conn->state = next;
    }
    return next != 0;
}

static bool is_saved(const DaemonConn *conn) {
    return conn->state == SUPERVISOR_SAVED || conn->state == SUPERVISOR_REUSED;
}

/* Its result exists only in this process. */
static bool holds_result(const DaemonConn *conn) {
    return conn->state == SUPERVISOR_REPORTED || conn->state == SUPERVISOR_OFFERED;
}

/* A state in memory has no such file, and some file systems cannot sync. */
void daemon_conn_sync_state(DaemonConn *conn) {
    AUTO_CLOSE int fd = open(conn->run.sync_path, O_RDONLY | O_CLOEXEC);
    if (fd < 0 ? errno != ENOENT : fdatasync(fd) < 0 && errno != EINVAL) {
        daemon_conn_add_note(conn,
                             "cannot sync the state, so a power cut could undo its record: %s",
                             strerror(errno));
    }
}

/* Returns a frame that borrows from `copy` instead of the inbox. */
static Frame keep_payload(Frame frame, Buffer *copy) {
    buffer_set_length(copy, 0);
    buffer_append(copy, frame.payload, frame.length);
    frame.payload = buffer_text(copy);
    return frame;
}

static void take_request(DaemonConn *conn, Frame frame) {
    if (frame.type == FRAME_RUN || frame.type == FRAME_HOOKS) {
        frame = keep_payload(frame, &conn->work_payload);
        conn->work = run_spec_read(&frame, &conn->run) ? frame.type : 0;
    } else if (frame.type == FRAME_DELIVERY) {
        frame = keep_payload(frame, &conn->work_payload);
        conn->work = delivery_spec_read(&frame, &conn->delivery) ? frame.type : 0;
    } else if (frame.type == FRAME_INPUT) {
        keep_payload(frame, &conn->input);
    } else if (frame.type == FRAME_RELEASE && frame.length == sizeof conn->committed) {
        memcpy(&conn->committed, frame.payload, frame.length);
        handle(conn, conn->work == 0             ? EVENT_NO_REQUEST
                     : conn->work == FRAME_HOOKS ? EVENT_RELEASE_HOOKS
                                                 : EVENT_RELEASE);
    }
}

static void take_frame(DaemonConn *conn, const Frame *frame) {
    if (frame->type == FRAME_STOP && conn->stop_reason == NULL) {
        conn->stop_reason = text_copy_part(frame->payload, frame->length);
    } else if (frame->type == FRAME_SCRIPTS_ENDED && conn->scripts_failure == NULL) {
        conn->scripts_failure = text_copy_part(frame->payload, frame->length);
    } else if (frame->type == FRAME_SAVED) {
        if (handle(conn, EVENT_SAVED) && frame->length == 0) {
            daemon_conn_sync_state(conn);
        }
    } else if (frame->type == FRAME_LEASE && frame->length == sizeof conn->run.lease_ends) {
        memcpy(&conn->run.lease_ends, frame->payload, frame->length);
    } else if (frame->type == FRAME_NEXT) {
        handle(conn, EVENT_NEXT);
    } else if (frame->type == FRAME_WAITED_FOR) {
        conn->bucket.unlimited = true;
    } else if (frame->type == FRAME_PEEK && conn->state != SUPERVISOR_OFFERED) {
        AUTO_BUFFER kept = {0};
        capture_render(&conn->capture, &kept);
        frame_add(&conn->channel.outbox, FRAME_SNAPSHOT, kept.data, kept.length);
    } else if (conn->state == SUPERVISOR_WAITING) {
        take_request(conn, *frame);
    }
}

/* What follows FRAME_NEXT stays in the inbox, for daemon_conn_reopen. */
static void take_frames(DaemonConn *conn) {
    Buffer *inbox = &conn->channel.inbox;
    size_t at = 0;
    for (Frame frame; conn->state != SUPERVISOR_REUSED && frame_at(inbox, at, &frame);
         at += frame.size) {
        take_frame(conn, &frame);
    }
    buffer_drop_front(inbox, at);
}

static bool receive_blocking(Channel *channel) {
    return channel->fd >= 0 && (fd_is_readable_within(channel->fd, -1) || errno == EINTR) &&
           channel_receive(channel);
}

static bool await_job(DaemonConn *conn, int listener, Channel to_daemon) {
    *conn = (DaemonConn){.listener = listener, .channel = to_daemon, .state = SUPERVISOR_WAITING};
    Channel *channel = &conn->channel;
    Frame frame;
    while (!frame_at(&channel->inbox, 0, &frame)) {
        if (!receive_blocking(channel)) {
            return false;
        }
    }
    frame = keep_payload(frame, &conn->job_payload);
    buffer_drop_front(&channel->inbox, frame.size);
    conn->wants_preparing = frame.type == FRAME_PREPARE;
    if ((frame.type != FRAME_PREPARE && frame.type != FRAME_JOB) ||
        !job_spec_read(&frame, &conn->job)) {
        return false;
    }
    conn->capture.limit = conn->job.output_limit;
    if (conn->job.settings.like_cron && conn->job.settings.mail_to != NULL) {
        conn->for_mail.limit = CRON_MAIL_LIMIT;
    }
    take_frames(conn);
    return true;
}

/* Sets `socket` to -1 if it was a connection itself. */
static int accept_first_daemon(int *socket) {
    const int accepted = accept4(*socket, NULL, NULL, SOCK_CLOEXEC);
    return accepted < 0 && errno == EINVAL ? fd_take(socket) : accepted;
}

bool daemon_conn_open(DaemonConn *conn, int socket) {
    const int fd = accept_first_daemon(&socket);
    return await_job(conn, socket, (Channel){.fd = fd});
}

bool daemon_conn_reopen(DaemonConn *conn) {
    const int listener = fd_take(&conn->listener);
    const Channel channel = conn->channel;
    conn->channel = (Channel){.fd = -1};
    daemon_conn_free(conn);
    return await_job(conn, listener, channel);
}

void daemon_conn_refuse(int socket, const char *reason) {
    CLEANUP(channel_free) Channel channel = {.fd = accept_first_daemon(&socket)};
    frame_add(&channel.outbox, FRAME_REFUSED, reason, strlen(reason));
    channel_send(&channel);
    fd_close(&socket);
}

void daemon_conn_free(DaemonConn *conn) {
    fd_close(&conn->listener);
    channel_free(&conn->channel);
    buffer_free(&conn->job_payload);
    buffer_free(&conn->work_payload);
    buffer_free(&conn->input);
    buffer_free(&conn->result);
    capture_free(&conn->capture);
    capture_free(&conn->for_mail);
    free(conn->stop_reason);
    free(conn->scripts_failure);
}

bool daemon_conn_await_release(DaemonConn *conn) {
    while (conn->state == SUPERVISOR_WAITING) {
        if (!receive_blocking(&conn->channel)) {
            handle(conn, EVENT_NO_REQUEST);
        }
        take_frames(conn);
    }
    return conn->state != SUPERVISOR_ABANDONED;
}

/* All that a daemon needs if it knows nothing of the run: the record, the frames that are waiting
 * to be sent, and the result. */
static void add_whole_run(const DaemonConn *conn, Buffer *out) {
    Record record = conn->run.record;
    record.result = is_saved(conn) ? record.result : RESULT_NONE;
    frame_add_record(out, FRAME_HELLO, &record);
    frame_add(out, FRAME_PID, &(pid_t){getpid()}, sizeof(pid_t));
    buffer_append(out, conn->channel.outbox.data, conn->channel.outbox.length);
    if (conn->awaits_scripts) {
        frame_add(out, FRAME_RUN_SCRIPTS, NULL, 0);
    }
    if (!is_saved(conn)) {
        buffer_append(out, conn->result.data, conn->result.length);
    }
}

static void accept_later_daemon(DaemonConn *conn) {
    const int fd = accept4(conn->listener, NULL, NULL, SOCK_CLOEXEC);
    if (fd < 0) {
        return;
    }
    Buffer frames = {0};
    add_whole_run(conn, &frames);
    conn->bucket.unlimited = false;
    channel_free(&conn->channel);
    conn->channel = (Channel){.fd = fd, .outbox = frames};
}

/* Returns false if the disk is full, and so it is worth trying again or waiting for a daemon. */
static bool write_result_file(DaemonConn *conn) {
    AUTO_BUFFER frames = {0};
    add_whole_run(conn, &frames);
    AUTO_CLOSE int fd =
        open(conn->run.result_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOFOLLOW, 0600);
    const off_t length = fd >= 0 ? lseek(fd, 0, SEEK_END) : 0;
    if (fd >= 0 && fd_write_all(fd, frames.data, frames.length) && fsync(fd) == 0) {
        buffer_free(&conn->channel.outbox);
        handle(conn, EVENT_FILED);
        return true;
    }
    const bool disk_full = errno == ENOSPC || errno == EDQUOT;
    const bool is_undone = fd < 0 || ftruncate(fd, length) == 0;
    return !is_undone || !disk_full || conn->listener < 0;
}

static void file_if_unsaved(DaemonConn *conn) {
    if (conn->channel.fd < 0 && holds_result(conn)) {
        write_result_file(conn);
    }
}

/* Until it has one, it must accept no daemon: the socket may already have the next run's name. */
static bool has_run(const DaemonConn *conn) {
    return conn->state != SUPERVISOR_WAITING && conn->state != SUPERVISOR_ABANDONED &&
           conn->state != SUPERVISOR_REUSED;
}

void daemon_conn_prepare_poll(const DaemonConn *conn,
                              struct pollfd watched[DAEMON_CONN_POLL_COUNT]) {
    const short wanted = conn->channel.outbox.length > 0 ? POLLIN | POLLOUT : POLLIN;
    watched[LISTENER] =
        (struct pollfd){.fd = has_run(conn) ? conn->listener : -1, .events = POLLIN};
    watched[CONNECTION] = (struct pollfd){.fd = conn->channel.fd, .events = wanted};
}

void daemon_conn_serve(DaemonConn *conn, const struct pollfd watched[DAEMON_CONN_POLL_COUNT]) {
    if (watched[CONNECTION].revents != 0) {
        const bool open = watched[CONNECTION].revents == POLLOUT || channel_receive(&conn->channel);
        take_frames(conn);
        if (!open || !channel_send(&conn->channel)) {
            channel_close(&conn->channel);
            handle(conn, EVENT_NO_REQUEST);
            file_if_unsaved(conn);
        }
    }
    if (watched[LISTENER].revents != 0 && has_run(conn)) {
        accept_later_daemon(conn);
    }
}

static void add_passed(DaemonConn *conn, Buffer *passed) {
    if (passed->length > 0) {
        frame_add(&conn->channel.outbox, FRAME_OUTPUT, passed->data, passed->length);
    }
    buffer_free(passed);
}

Elapsed daemon_conn_check_lease(DaemonConn *conn) {
    if (conn->job.cut_off_lead == 0 || conn->state != SUPERVISOR_RELEASED ||
        conn->stop_reason != NULL) {
        return (Elapsed){USEC_INFINITY};
    }
    const Elapsed limit = {conn->run.lease_ends.since_boot - conn->job.cut_off_lead};
    if (clock_elapsed().since_boot >= limit.since_boot) {
        conn->stop_reason = text_copy(REASON_CUT_OFF);
    }
    return limit;
}

bool daemon_conn_wants_output(const DaemonConn *conn) {
    return !conn->bucket.unlimited || conn->channel.fd < 0 ||
           conn->channel.outbox.length < OUTBOX_PACED;
}

void daemon_conn_add_output(DaemonConn *conn, const char *bytes, size_t length) {
    if (conn->result.length == 0) {
        capture_add(&conn->capture, bytes, length);
    }
    if (conn->result.length == 0 && conn->for_mail.limit > 0) {
        capture_add(&conn->for_mail, bytes, length);
    }
    Buffer passed = {0};
    token_bucket_pass(&conn->bucket, bytes, length, conn->channel.outbox.length > OUTBOX_LIMIT,
                      clock_elapsed(), &passed);
    add_passed(conn, &passed);
}

void daemon_conn_add_note(DaemonConn *conn, const char *format, ...) {
    AUTO_BUFFER note = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&note, format, arguments);
    va_end(arguments);
    frame_add(&conn->channel.outbox, FRAME_NOTE, note.data, note.length);
}

void daemon_conn_ask_for_scripts(DaemonConn *conn) {
    conn->awaits_scripts = true;
    frame_add(&conn->channel.outbox, FRAME_RUN_SCRIPTS, NULL, 0);
}

void daemon_conn_add_result(DaemonConn *conn, const Buffer *kept) {
    Buffer passed = {0};
    token_bucket_finish(&conn->bucket, &passed);
    add_passed(conn, &passed);
    conn->bucket = (TokenBucket){0}; /* the hooks get their own */

    frame_add(&conn->result, FRAME_KEPT, kept->data, kept->length);
    frame_add_record(&conn->result, FRAME_RESULT, &conn->run.record);
    handle(conn, EVENT_RESULT);
    if (conn->channel.fd >= 0) {
        buffer_append(&conn->channel.outbox, conn->result.data, conn->result.length);
    }
    file_if_unsaved(conn);
}

void daemon_conn_add_offer(DaemonConn *conn) {
    if (conn->channel.fd >= 0 && handle(conn, EVENT_OFFER)) {
        frame_add(&conn->channel.outbox, FRAME_FREE, NULL, 0);
    }
}

void daemon_conn_flush(DaemonConn *conn) {
    if (conn->channel.fd >= 0) {
        channel_send(&conn->channel);
    }
}

bool daemon_conn_try_finish(DaemonConn *conn) {
    const bool said_all = conn->channel.outbox.length == 0;
    if (conn->channel.fd >= 0) {
        return is_saved(conn) && said_all;
    }
    return (!holds_result(conn) && said_all) || write_result_file(conn);
}
