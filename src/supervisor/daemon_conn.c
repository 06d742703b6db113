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

void uplink_sync_state(const Uplink *uplink) {
    AUTO_CLOSE int fd = open(uplink->spec.sync_path, O_RDONLY | O_CLOEXEC);
    if (fd >= 0) {
        fdatasync(fd);
    }
}

static void take_requests(Uplink *uplink) {
    Channel *channel = &uplink->channel;
    size_t at = 0;
    for (Frame frame; !uplink->has_next && frame_at(&channel->inbox, at, &frame);
         at += frame.size) {
        if (frame.type == FRAME_STOP && uplink->stop_reason == NULL) {
            uplink->stop_reason = text_copy_part(frame.payload, frame.length);
        } else if (frame.type == FRAME_SAVED) {
            uplink->taken = true;
            if (frame.length == 0) {
                uplink_sync_state(uplink);
            }
        } else if (frame.type == FRAME_NEXT) {
            uplink->taken = uplink->has_next = true;
        } else if (frame.type == FRAME_RECORDED && frame.length == sizeof uplink->recorded) {
            memcpy(&uplink->recorded, frame.payload, frame.length);
        } else if (frame.type == FRAME_WAITED_FOR) {
            uplink->ration.unlimited = true;
        } else if (frame.type == FRAME_PEEK && !uplink->is_free) {
            AUTO_BUFFER kept = {0};
            capture_render(&uplink->capture, &kept);
            frame_add(&channel->outbox, FRAME_SNAPSHOT, kept.data, kept.length);
        }
    }
    buffer_drop_front(&channel->inbox, at);
}

static bool begin(Uplink *uplink, int listener, Channel to_daemon) {
    *uplink = (Uplink){.listener = listener, .channel = to_daemon, .recorded = {USEC_INFINITY}};
    Channel *channel = &uplink->channel;
    Frame frame;
    while (!frame_at(&channel->inbox, 0, &frame)) {
        if (channel->fd < 0 || !fd_is_readable_within(channel->fd, -1) ||
            !channel_receive(channel)) {
            return false;
        }
    }
    buffer_append(&uplink->spec_frame, channel->inbox.data, frame.size);
    buffer_drop_front(&channel->inbox, frame.size);
    if (!frame_at(&uplink->spec_frame, 0, &frame) || !spec_from_frame(&frame, &uplink->spec)) {
        return false;
    }
    uplink->taken = uplink->spec.record.result != RESULT_NONE;
    uplink->capture.limit = uplink->spec.output_limit;
    if (uplink->spec.settings.like_cron && uplink->spec.settings.mail_to != NULL) {
        uplink->for_mail.limit = CRON_MAIL_LIMIT;
    }
    take_requests(uplink);
    return true;
}

bool uplink_open(Uplink *uplink, int socket) {
    const int accepted = accept4(socket, NULL, NULL, SOCK_CLOEXEC);
    const bool connected = accepted < 0 && errno == EINVAL;
    return begin(uplink, connected ? -1 : socket, (Channel){.fd = connected ? socket : accepted});
}

bool uplink_go_on(Uplink *uplink) {
    const int listener = fd_take(&uplink->listener);
    const Channel channel = uplink->channel;
    uplink->channel = (Channel){.fd = -1};
    uplink_free(uplink);
    return begin(uplink, listener, channel);
}

void uplink_free(Uplink *uplink) {
    fd_close(&uplink->listener);
    channel_free(&uplink->channel);
    buffer_free(&uplink->spec_frame);
    buffer_free(&uplink->verdict);
    capture_free(&uplink->capture);
    capture_free(&uplink->for_mail);
    free(uplink->stop_reason);
}

/* What a daemon that knows nothing of the run must be told, around what is waiting to be sent. */
static void add_whole_story(const Uplink *uplink, Buffer *out) {
    Record record = uplink->spec.record;
    record.result = uplink->taken ? record.result : RESULT_NONE;
    frame_add_record(out, FRAME_HELLO, &record);
    buffer_append(out, uplink->channel.outbox.data, uplink->channel.outbox.length);
    if (!uplink->taken) {
        buffer_append(out, uplink->verdict.data, uplink->verdict.length);
    }
}

static void accept_daemon(Uplink *uplink) {
    const int fd = accept4(uplink->listener, NULL, NULL, SOCK_CLOEXEC);
    if (fd < 0) {
        return;
    }
    Buffer story = {0};
    add_whole_story(uplink, &story);
    uplink->ration.unlimited = false;
    channel_free(&uplink->channel);
    uplink->channel = (Channel){.fd = fd, .outbox = story};
}

/* Returns whether it is worth waiting for a daemon instead. */
static bool file_story(Uplink *uplink) {
    AUTO_BUFFER story = {0};
    add_whole_story(uplink, &story);
    AUTO_CLOSE int fd = open(uplink->spec.result_path,
                             O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOFOLLOW, 0600);
    const off_t length = fd >= 0 ? lseek(fd, 0, SEEK_END) : 0;
    if (fd >= 0 && fd_write_all(fd, story.data, story.length) && fsync(fd) == 0) {
        buffer_free(&uplink->channel.outbox);
        uplink->filed = true;
        return false;
    }
    const bool disk_full = errno == ENOSPC || errno == EDQUOT;
    return (fd < 0 || ftruncate(fd, length) == 0) && disk_full && uplink->listener >= 0;
}

static void file_if_untaken(Uplink *uplink) {
    if (uplink->channel.fd < 0 && uplink->verdict.length > 0 && !uplink->taken && !uplink->filed) {
        file_story(uplink);
    }
}

void uplink_prepare_poll(const Uplink *uplink, struct pollfd watched[UPLINK_POLL_COUNT]) {
    const short wanted = uplink->channel.outbox.length > 0 ? POLLIN | POLLOUT : POLLIN;
    watched[LISTENER] = (struct pollfd){.fd = uplink->listener, .events = POLLIN};
    watched[CONNECTION] = (struct pollfd){.fd = uplink->channel.fd, .events = wanted};
}

void uplink_serve(Uplink *uplink, const struct pollfd watched[UPLINK_POLL_COUNT]) {
    if (watched[CONNECTION].revents != 0) {
        const bool open =
            watched[CONNECTION].revents == POLLOUT || channel_receive(&uplink->channel);
        take_requests(uplink);
        if (!open || !channel_send(&uplink->channel)) {
            channel_close(&uplink->channel);
            file_if_untaken(uplink);
        }
    }
    if (watched[LISTENER].revents != 0 && !uplink->has_next) { /* or it is that run's */
        accept_daemon(uplink);
    }
}

static void add_passed(Uplink *uplink, Buffer *passed) {
    if (passed->length > 0) {
        frame_add(&uplink->channel.outbox, FRAME_OUTPUT, passed->data, passed->length);
    }
    buffer_free(passed);
}

bool uplink_wants_output(const Uplink *uplink) {
    return !uplink->ration.unlimited || uplink->channel.fd < 0 ||
           uplink->channel.outbox.length < OUTBOX_PACED;
}

void uplink_add_output(Uplink *uplink, const char *bytes, size_t length) {
    if (uplink->verdict.length == 0) {
        capture_add(&uplink->capture, bytes, length);
    }
    if (uplink->verdict.length == 0 && uplink->for_mail.limit > 0) {
        capture_add(&uplink->for_mail, bytes, length);
    }
    Buffer passed = {0};
    ration_pass(&uplink->ration, bytes, length, uplink->channel.outbox.length > OUTBOX_LIMIT,
                clock_elapsed(), &passed);
    add_passed(uplink, &passed);
}

void uplink_add_note(Uplink *uplink, const char *format, ...) {
    AUTO_BUFFER note = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&note, format, arguments);
    va_end(arguments);
    frame_add(&uplink->channel.outbox, FRAME_NOTE, note.data, note.length);
}

void uplink_add_result(Uplink *uplink, const Buffer *kept) {
    Buffer passed = {0};
    ration_finish(&uplink->ration, &passed);
    add_passed(uplink, &passed);
    uplink->ration = (Ration){0}; /* the hooks get their own */

    frame_add(&uplink->verdict, FRAME_KEPT, kept->data, kept->length);
    frame_add_record(&uplink->verdict, FRAME_RESULT, &uplink->spec.record);
    if (uplink->channel.fd >= 0) {
        buffer_append(&uplink->channel.outbox, uplink->verdict.data, uplink->verdict.length);
    }
    file_if_untaken(uplink);
}

void uplink_add_offer(Uplink *uplink) {
    if (uplink->channel.fd >= 0 && !uplink->taken) {
        frame_add(&uplink->channel.outbox, FRAME_FREE, NULL, 0);
        uplink->is_free = true;
    }
}

void uplink_flush(Uplink *uplink) {
    if (uplink->channel.fd >= 0) {
        channel_send(&uplink->channel);
    }
}

bool uplink_is_done(Uplink *uplink) {
    const bool said_all = uplink->channel.outbox.length == 0;
    if (uplink->channel.fd >= 0) {
        return uplink->taken && said_all;
    }
    return ((uplink->taken || uplink->filed) && said_all) || !file_story(uplink);
}
