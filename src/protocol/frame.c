#include "protocol/frame.h"

#include <endian.h>
#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "base/file.h"
#include "base/json.h"

/* Small, so that one talkative job gets short turns in the daemon's loop. */
#define RECEIVE_SIZE (8 * KIB)

void frame_add(Buffer *out, FrameType type, const void *payload, size_t length) {
    const uint32_t portable = htole32((uint32_t)length);
    buffer_add_char(out, (char)type);
    buffer_append(out, &portable, sizeof portable);
    buffer_append(out, payload, length);
}

void frame_add_first(Buffer *out, FrameType type) {
    Buffer all = {0};
    frame_add(&all, type, NULL, 0);
    buffer_append(&all, out->data, out->length);
    buffer_free(out);
    *out = all;
}

void frame_add_record(Buffer *out, FrameType type, const Record *record) {
    AUTO_JSON *object =
        json_pack("{so so so ss ss?}", "job", json_text(record->job), "user",
                  json_text(record->user), "reason", json_text(record->reason), "trigger",
                  trigger_name(record->trigger), "result", result_name(record->result));
    for (size_t i = 0; i < RECORD_NUMBER_COUNT; i++) {
        if (record_number(record, i) != RECORD_UNKNOWN) {
            json_object_set_new(object, RECORD_NUMBERS[i].name,
                                json_integer(record_number(record, i)));
        }
    }
    AUTO_BUFFER text = {0};
    json_append(&text, object);
    frame_add(out, type, text.data, text.length);
}

bool frame_at(const Buffer *bytes, size_t offset, Frame *frame) {
    if (bytes->length - offset < FRAME_HEADER_SIZE) {
        return false;
    }
    const char *header = bytes->data + offset;
    uint32_t portable;
    memcpy(&portable, header + 1, sizeof portable);
    const size_t length = le32toh(portable);
    *frame = (Frame){(FrameType)header[0], header + FRAME_HEADER_SIZE, length,
                     FRAME_HEADER_SIZE + length};
    return length <= bytes->length - offset - FRAME_HEADER_SIZE;
}

static const char *text_in(const json_t *object, const char *name) {
    return json_string_value(json_object_get(object, name));
}

Record *frame_record(const Frame *frame) {
    AUTO_JSON *object = json_loadb(frame->payload, frame->length, 0, NULL);
    Record record = record_blank(text_in(object, "job"));
    record.user = text_in(object, "user");
    record.reason = text_in(object, "reason");
    record.trigger = trigger_from_name(text_in(object, "trigger"));
    record.result = result_from_name(text_in(object, "result"));
    for (size_t i = 0; i < RECORD_NUMBER_COUNT; i++) {
        const json_t *number = json_object_get(object, RECORD_NUMBERS[i].name);
        if (json_is_integer(number)) {
            record_set_number(&record, i, json_integer_value(number));
        }
    }
    const bool whole = record.job != NULL && record.id > 0 && record.attempt > 0 &&
                       record.events > 0 && record.scheduled != RECORD_UNKNOWN;
    return whole ? record_copy(&record) : NULL;
}

bool channel_receive(Channel *channel) {
    char bytes[RECEIVE_SIZE];
    const ssize_t got = recv(channel->fd, bytes, sizeof bytes, MSG_DONTWAIT);
    if (got > 0) {
        buffer_append(&channel->inbox, bytes, (size_t)got);
    }
    return got > 0 || (got < 0 && (errno == EAGAIN || errno == EINTR));
}

bool channel_send(Channel *channel) {
    Buffer *outbox = &channel->outbox;
    if (outbox->length == 0) {
        return true;
    }
    const ssize_t put = send(channel->fd, outbox->data + channel->sent,
                             outbox->length - channel->sent, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (put < 0) {
        return errno == EAGAIN || errno == EINTR;
    }
    channel->sent += (size_t)put;
    size_t whole = 0;
    for (Frame frame; frame_at(outbox, whole, &frame) && whole + frame.size <= channel->sent;) {
        whole += frame.size;
    }
    buffer_drop_front(outbox, whole);
    channel->sent -= whole;
    return true;
}

void channel_close(Channel *channel) {
    fd_close(&channel->fd);
    buffer_free(&channel->inbox);
    channel->sent = 0;
}

void channel_free(Channel *channel) {
    channel_close(channel);
    buffer_free(&channel->outbox);
}
