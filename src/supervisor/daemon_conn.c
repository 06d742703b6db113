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

void daemon_conn_sync_state(const DaemonConn *conn) {
    AUTO_CLOSE int fd = open(conn->spec.sync_path, O_RDONLY | O_CLOEXEC);
    if (fd >= 0) {
        fdatasync(fd);
    }
}

static void take_requests(DaemonConn *conn) {
    Channel *channel = &conn->channel;
    size_t at = 0;
    for (Frame frame; !conn->has_next && frame_at(&channel->inbox, at, &frame); at += frame.size) {
        if (frame.type == FRAME_STOP && conn->stop_reason == NULL) {
            conn->stop_reason = text_copy_part(frame.payload, frame.length);
        } else if (frame.type == FRAME_SAVED) {
            conn->taken = true;
            if (frame.length == 0) {
                daemon_conn_sync_state(conn);
            }
        } else if (frame.type == FRAME_NEXT) {
            conn->taken = conn->has_next = true;
        } else if (frame.type == FRAME_RECORDED && frame.length == sizeof conn->recorded) {
            memcpy(&conn->recorded, frame.payload, frame.length);
        } else if (frame.type == FRAME_WAITED_FOR) {
            conn->bucket.unlimited = true;
        } else if (frame.type == FRAME_PEEK && !conn->is_free) {
            AUTO_BUFFER kept = {0};
            capture_render(&conn->capture, &kept);
            frame_add(&channel->outbox, FRAME_SNAPSHOT, kept.data, kept.length);
        }
    }
    buffer_drop_front(&channel->inbox, at);
}

static bool begin(DaemonConn *conn, int listener, Channel to_daemon) {
    *conn = (DaemonConn){.listener = listener, .channel = to_daemon, .recorded = {USEC_INFINITY}};
    Channel *channel = &conn->channel;
    Frame frame;
    while (!frame_at(&channel->inbox, 0, &frame)) {
        if (channel->fd < 0 || !fd_is_readable_within(channel->fd, -1) ||
            !channel_receive(channel)) {
            return false;
        }
    }
    buffer_append(&conn->spec_frame, channel->inbox.data, frame.size);
    buffer_drop_front(&channel->inbox, frame.size);
    if (!frame_at(&conn->spec_frame, 0, &frame) || !spec_from_frame(&frame, &conn->spec)) {
        return false;
    }
    conn->taken = conn->spec.record.result != RESULT_NONE;
    conn->capture.limit = conn->spec.output_limit;
    if (conn->spec.settings.like_cron && conn->spec.settings.mail_to != NULL) {
        conn->for_mail.limit = CRON_MAIL_LIMIT;
    }
    take_requests(conn);
    return true;
}

bool daemon_conn_open(DaemonConn *conn, int socket) {
    const int accepted = accept4(socket, NULL, NULL, SOCK_CLOEXEC);
    const bool connected = accepted < 0 && errno == EINVAL;
    return begin(conn, connected ? -1 : socket, (Channel){.fd = connected ? socket : accepted});
}

bool daemon_conn_go_on(DaemonConn *conn) {
    const int listener = fd_take(&conn->listener);
    const Channel channel = conn->channel;
    conn->channel = (Channel){.fd = -1};
    daemon_conn_free(conn);
    return begin(conn, listener, channel);
}

void daemon_conn_free(DaemonConn *conn) {
    fd_close(&conn->listener);
    channel_free(&conn->channel);
    buffer_free(&conn->spec_frame);
    buffer_free(&conn->verdict);
    capture_free(&conn->capture);
    capture_free(&conn->for_mail);
    free(conn->stop_reason);
}

/* What a daemon that knows nothing of the run must be told, around what is waiting to be sent. */
static void add_whole_story(const DaemonConn *conn, Buffer *out) {
    Record record = conn->spec.record;
    record.result = conn->taken ? record.result : RESULT_NONE;
    frame_add_record(out, FRAME_HELLO, &record);
    buffer_append(out, conn->channel.outbox.data, conn->channel.outbox.length);
    if (!conn->taken) {
        buffer_append(out, conn->verdict.data, conn->verdict.length);
    }
}

static void accept_daemon(DaemonConn *conn) {
    const int fd = accept4(conn->listener, NULL, NULL, SOCK_CLOEXEC);
    if (fd < 0) {
        return;
    }
    Buffer story = {0};
    add_whole_story(conn, &story);
    conn->bucket.unlimited = false;
    channel_free(&conn->channel);
    conn->channel = (Channel){.fd = fd, .outbox = story};
}

/* Returns whether it is worth waiting for a daemon instead. */
static bool file_story(DaemonConn *conn) {
    AUTO_BUFFER story = {0};
    add_whole_story(conn, &story);
    AUTO_CLOSE int fd =
        open(conn->spec.result_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOFOLLOW, 0600);
    const off_t length = fd >= 0 ? lseek(fd, 0, SEEK_END) : 0;
    if (fd >= 0 && fd_write_all(fd, story.data, story.length) && fsync(fd) == 0) {
        buffer_free(&conn->channel.outbox);
        conn->filed = true;
        return false;
    }
    const bool disk_full = errno == ENOSPC || errno == EDQUOT;
    return (fd < 0 || ftruncate(fd, length) == 0) && disk_full && conn->listener >= 0;
}

static void file_if_untaken(DaemonConn *conn) {
    if (conn->channel.fd < 0 && conn->verdict.length > 0 && !conn->taken && !conn->filed) {
        file_story(conn);
    }
}

void daemon_conn_prepare_poll(const DaemonConn *conn,
                              struct pollfd watched[DAEMON_CONN_POLL_COUNT]) {
    const short wanted = conn->channel.outbox.length > 0 ? POLLIN | POLLOUT : POLLIN;
    watched[LISTENER] = (struct pollfd){.fd = conn->listener, .events = POLLIN};
    watched[CONNECTION] = (struct pollfd){.fd = conn->channel.fd, .events = wanted};
}

void daemon_conn_serve(DaemonConn *conn, const struct pollfd watched[DAEMON_CONN_POLL_COUNT]) {
    if (watched[CONNECTION].revents != 0) {
        const bool open = watched[CONNECTION].revents == POLLOUT || channel_receive(&conn->channel);
        take_requests(conn);
        if (!open || !channel_send(&conn->channel)) {
            channel_close(&conn->channel);
            file_if_untaken(conn);
        }
    }
    if (watched[LISTENER].revents != 0 && !conn->has_next) { /* or it is that run's */
        accept_daemon(conn);
    }
}

static void add_passed(DaemonConn *conn, Buffer *passed) {
    if (passed->length > 0) {
        frame_add(&conn->channel.outbox, FRAME_OUTPUT, passed->data, passed->length);
    }
    buffer_free(passed);
}

bool daemon_conn_wants_output(const DaemonConn *conn) {
    return !conn->bucket.unlimited || conn->channel.fd < 0 ||
           conn->channel.outbox.length < OUTBOX_PACED;
}

void daemon_conn_add_output(DaemonConn *conn, const char *bytes, size_t length) {
    if (conn->verdict.length == 0) {
        capture_add(&conn->capture, bytes, length);
    }
    if (conn->verdict.length == 0 && conn->for_mail.limit > 0) {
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

void daemon_conn_add_result(DaemonConn *conn, const Buffer *kept) {
    Buffer passed = {0};
    token_bucket_finish(&conn->bucket, &passed);
    add_passed(conn, &passed);
    conn->bucket = (TokenBucket){0}; /* the hooks get their own */

    frame_add(&conn->verdict, FRAME_KEPT, kept->data, kept->length);
    frame_add_record(&conn->verdict, FRAME_RESULT, &conn->spec.record);
    if (conn->channel.fd >= 0) {
        buffer_append(&conn->channel.outbox, conn->verdict.data, conn->verdict.length);
    }
    file_if_untaken(conn);
}

void daemon_conn_add_offer(DaemonConn *conn) {
    if (conn->channel.fd >= 0 && !conn->taken) {
        frame_add(&conn->channel.outbox, FRAME_FREE, NULL, 0);
        conn->is_free = true;
    }
}

void daemon_conn_flush(DaemonConn *conn) {
    if (conn->channel.fd >= 0) {
        channel_send(&conn->channel);
    }
}

bool daemon_conn_is_done(DaemonConn *conn) {
    const bool said_all = conn->channel.outbox.length == 0;
    if (conn->channel.fd >= 0) {
        return conn->taken && said_all;
    }
    return ((conn->taken || conn->filed) && said_all) || !file_story(conn);
}
