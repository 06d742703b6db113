#include "daemon/runs/supervisor_conn.h"

#include <string.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "daemon/runs/lines.h"
#include "protocol/capture.h"

#define PACE_INTERVAL (2 * USEC_PER_MSEC)
#define WAITER_PATIENCE USEC_PER_SEC
#define RESULT_FILE_LIMIT (128 * MIB)

/* Of output, for the log: so few bytes cannot be very many lines. */
enum { PIECE = 512 };

struct Tracker {
    Loop *loop;
    Newsroom *news;
    const TrackerHooks *hooks;
    void *owner;
    Record *record;
    Channel channel;
    struct event *readable;
    struct event *writable;
    struct event *resume; /* while reading is put off */
    size_t logged;        /* of the first frame in the inbox, if that is output */
    Buffer line;          /* of output, not yet ended */
    Ration ration;        /* of the log, for a run whose supervisor passes on everything */
    Buffer kept;
    Elapsed patience_ends;
    pid_t group;
    bool paced; /* by a client that waits for the run */
    bool ended; /* though its hooks may go on */
    bool may_go_on;
};

Tracker *tracker_new(Loop *loop, Newsroom *news, const Record *record, const TrackerHooks *hooks,
                     void *owner) {
    Tracker *tracker = NEW(Tracker);
    *tracker = (Tracker){.loop = loop,
                         .news = news,
                         .hooks = hooks,
                         .owner = owner,
                         .record = record != NULL ? record_copy(record) : NULL,
                         .channel = {.fd = -1},
                         .ration = {.unlimited = true},
                         .ended = record != NULL && record->result != RESULT_NONE};
    return tracker;
}

static void disconnect(Tracker *tracker) {
    event_dispose(tracker->readable);
    event_dispose(tracker->writable);
    event_dispose(tracker->resume);
    tracker->readable = tracker->writable = tracker->resume = NULL;
    channel_free(&tracker->channel);
    tracker->logged = 0;
    tracker->may_go_on = false;
}

void tracker_free(Tracker *tracker) {
    disconnect(tracker);
    buffer_free(&tracker->line);
    buffer_free(&tracker->kept);
    free(tracker->record);
    free(tracker);
}

const Record *tracker_record(const Tracker *tracker) {
    return tracker->record;
}

pid_t tracker_group(const Tracker *tracker) {
    return tracker->group;
}

Buffer *tracker_outbox(Tracker *tracker) {
    return &tracker->channel.outbox;
}

static void tell(const Tracker *tracker, NewsKind kind, const Frame *frame) {
    news_tell(tracker->news, (News){.kind = kind,
                                    .level = kind == NEWS_HOOK_FAILED ? LEVEL_ERROR : LEVEL_INFO,
                                    .record = tracker->record,
                                    .text = frame->payload,
                                    .length = frame->length});
}

/* Returns whether all of it is done. */
static bool take_some_output(Tracker *tracker, const Frame *frame) {
    if (tracker->logged == 0 && !tracker->ended) {
        tell(tracker, NEWS_RUN_OUTPUT, frame);
    }
    const size_t left = frame->length - tracker->logged;
    const size_t length = tracker->ration.withheld > 0 ? left : MIN(left, (size_t)PIECE);
    AUTO_BUFFER passed = {0};
    ration_pass(&tracker->ration, frame->payload + tracker->logged, length, false, clock_elapsed(),
                &passed);
    lines_tell(tracker->news, tracker->record, &tracker->line, &passed);
    tracker->logged = length < left ? tracker->logged + length : 0;
    return length == left;
}

void tracker_end_output(Tracker *tracker) {
    AUTO_BUFFER gap = {0};
    ration_finish(&tracker->ration, &gap);
    tracker->ration.unlimited = tracker->ended = true;
    lines_tell(tracker->news, tracker->record, &tracker->line, &gap);
    lines_tell_rest(tracker->news, tracker->record, &tracker->line);
}

static void take_hello(Tracker *tracker, const Frame *frame) {
    tracker->record = frame_record(frame);
    if (tracker->record != NULL) {
        tracker->ended = tracker->record->result != RESULT_NONE;
        tracker->hooks->introduced(tracker->owner, tracker->record);
    }
}

/* It is another run's if the last daemon died as it passed the socket on. */
static void take_result(Tracker *tracker, const Frame *frame) {
    AUTO_FREE Record *record = frame_record(frame);
    const bool sound =
        record != NULL && record->result != RESULT_NONE && record->id == tracker->record->id;
    tracker->hooks->reported(tracker->owner, sound ? record : NULL, &tracker->kept);
    buffer_free(&tracker->kept);
}

/* Returns whether all of it is done. */
static bool take_frame(Tracker *tracker, const Frame *frame) {
    if (tracker->record == NULL) {
        if (frame->type == FRAME_HELLO) {
            take_hello(tracker, frame);
        }
    } else if (frame->type == FRAME_OUTPUT) {
        return take_some_output(tracker, frame);
    } else if (frame->type == FRAME_SNAPSHOT && !tracker->ended) {
        tell(tracker, NEWS_RUN_SNAPSHOT, frame);
    } else if (frame->type == FRAME_GROUP && frame->length == sizeof(pid_t)) {
        memcpy(&tracker->group, frame->payload, sizeof(pid_t));
    } else if (frame->type == FRAME_KEPT) {
        buffer_set_length(&tracker->kept, 0);
        buffer_append(&tracker->kept, frame->payload, frame->length);
    } else if (frame->type == FRAME_RESULT) {
        take_result(tracker, frame);
    } else if (frame->type == FRAME_FREE) {
        tracker->may_go_on = true;
    } else if (frame->type == FRAME_NOTE) {
        lines_tell_rest(tracker->news, tracker->record, &tracker->line);
        tell(tracker, NEWS_HOOK_FAILED, frame);
        AUTO_FREE char *note = text_copy_part(frame->payload, frame->length);
        tracker->hooks->noted(tracker->owner, note);
    }
    return true;
}

/* For up to that long. Returns whether it has taken all that are whole. */
static bool take_frames(Tracker *tracker, Buffer *bytes, Usec longest) {
    const Usec began = clock_elapsed().since_boot;
    size_t at = 0;
    Frame frame;
    bool more = frame_at(bytes, at, &frame);
    for (bool in_time = true; more && in_time; more = frame_at(bytes, at, &frame)) {
        at += take_frame(tracker, &frame) ? frame.size : 0;
        in_time = clock_elapsed().since_boot - began < longest;
    }
    buffer_drop_front(bytes, at);
    return !more;
}

bool tracker_may_go_on(const Tracker *tracker) {
    return tracker->may_go_on && tracker->channel.outbox.length == 0;
}

int tracker_give_up_connection(Tracker *tracker) {
    const int fd = fd_take(&tracker->channel.fd);
    disconnect(tracker);
    lines_tell_rest(tracker->news, tracker->record, &tracker->line);
    return fd;
}

void tracker_close(Tracker *tracker, const char *result_path) {
    disconnect(tracker);
    AUTO_BUFFER filed = {0};
    if (file_read(result_path, RESULT_FILE_LIMIT, &filed)) {
        take_frames(tracker, &filed, USEC_INFINITY);
    }
    lines_tell_rest(tracker->news, tracker->record, &tracker->line);
}

/* A client that waits for a run sets its pace, like the reader of a pipe. But one that once keeps
 * it waiting too long loses output from then on. */
static bool is_held_back(Tracker *tracker) {
    tracker->paced =
        tracker->paced && clock_elapsed().since_boot < tracker->patience_ends.since_boot;
    return tracker->paced && tracker->hooks->waiter_is_busy(tracker->owner);
}

static void work_through_inbox(Tracker *tracker) {
    const bool done = take_frames(tracker, &tracker->channel.inbox, LOOP_SLICE);
    if (done && !is_held_back(tracker)) {
        event_add(tracker->readable, NULL);
    } else {
        event_del(tracker->readable);
        event_arm(tracker->resume, done ? PACE_INTERVAL : 0);
    }
}

static void on_resume(UNUSED int fd, UNUSED short what, void *tracker) {
    work_through_inbox(tracker);
}

static void on_readable(UNUSED int fd, UNUSED short what, void *context) {
    Tracker *tracker = context;
    if (channel_receive(&tracker->channel)) {
        tracker->patience_ends.since_boot = clock_elapsed().since_boot + WAITER_PATIENCE;
        work_through_inbox(tracker);
    } else {
        tracker->hooks->gone(tracker->owner);
    }
}

void tracker_await_record(Tracker *tracker, Elapsed deadline) {
    while (tracker->record == NULL && tracker->channel.fd >= 0) {
        const Usec left = MAX(deadline.since_boot - clock_elapsed().since_boot, 0);
        if (!fd_is_readable_within(tracker->channel.fd, (int)(left / USEC_PER_MSEC))) {
            return;
        }
        on_readable(tracker->channel.fd, EV_READ, tracker);
    }
}

/* A supervisor that is gone may still have said something, so only reading ends the connection. */
static void flush(Tracker *tracker) {
    if (!channel_send(&tracker->channel) || tracker->channel.outbox.length == 0) {
        buffer_free(&tracker->channel.outbox);
        tracker->channel.sent = 0;
    } else {
        event_add(tracker->writable, NULL);
    }
}

static void on_writable(UNUSED int fd, UNUSED short what, void *context) {
    Tracker *tracker = context;
    flush(tracker);
    tracker->hooks->sent(tracker->owner);
}

void tracker_send(Tracker *tracker, FrameType type, const char *text) {
    frame_add(&tracker->channel.outbox, type, text, strlen(text));
    if (tracker->channel.fd >= 0) {
        flush(tracker);
    }
}

void tracker_open(Tracker *tracker, int fd, bool waited_for) {
    tracker->paced = waited_for;
    tracker->ration.unlimited = !waited_for;
    if (waited_for) {
        tracker_send(tracker, FRAME_WAITED_FOR, "");
    }
    tracker->channel.fd = fd;
    tracker->readable = loop_event(tracker->loop, fd, EV_READ | EV_PERSIST, on_readable, tracker);
    tracker->writable = loop_event(tracker->loop, fd, EV_WRITE, on_writable, tracker);
    tracker->resume = loop_timer(tracker->loop, on_resume, tracker);
    event_add(tracker->readable, NULL);
    flush(tracker);
}
