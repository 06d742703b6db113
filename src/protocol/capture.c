#include "protocol/capture.h"

#include <inttypes.h>
#include <string.h>

#define BUCKET_BURST (2 * MIB)
#define BUCKET_PER_SECOND (16 * KIB)

/* A line costs the log far more than its bytes. */
enum { LINE_COST = 64, GAP_LINE_ROOM = 64 };

void capture_add(Capture *capture, const char *bytes, size_t length) {
    capture->total += length;
    const size_t to_head = MIN(length, capture->limit / 2 - capture->head.length);
    buffer_append(&capture->head, bytes, to_head);

    const size_t tail_limit = capture->limit - capture->limit / 2;
    const size_t to_tail = MIN(length - to_head, tail_limit);
    if (capture->tail.length + to_tail > 2 * tail_limit) {
        buffer_drop_front(&capture->tail, capture->tail.length + to_tail - tail_limit);
    }
    buffer_append(&capture->tail, bytes + length - to_tail, to_tail);
}

static void add_gap_line(Buffer *out, bool in_line, uint64_t bytes) {
    buffer_printf(out, "%s[... %" PRIu64 " bytes left out ...]\n", in_line ? "\n" : "", bytes);
}

void capture_render(const Capture *capture, Buffer *out) {
    const Buffer *head = &capture->head;
    size_t tail_length = capture->tail.length;
    buffer_append(out, head->data, head->length);
    if (capture->total > capture->limit) {
        tail_length = capture->limit - head->length;
        tail_length -= tail_length > (size_t)2 * GAP_LINE_ROOM ? GAP_LINE_ROOM : 0;
        add_gap_line(out, head->length > 0 && head->data[head->length - 1] != '\n',
                     capture->total - head->length - tail_length);
    }
    buffer_append(out, buffer_text(&capture->tail) + capture->tail.length - tail_length,
                  tail_length);
}

void capture_free(Capture *capture) {
    buffer_free(&capture->head);
    buffer_free(&capture->tail);
}

void token_bucket_finish(TokenBucket *bucket, Buffer *out) {
    if (bucket->withheld > 0) {
        add_gap_line(out, bucket->in_line, bucket->withheld);
        bucket->withheld = 0;
        bucket->in_line = false;
    }
}

void token_bucket_pass(TokenBucket *bucket, const char *bytes, size_t length, bool blocked,
                       Elapsed now, Buffer *out) {
    const Usec seconds = (now.since_boot - bucket->refilled.since_boot) / USEC_PER_SEC;
    if (seconds > 0) {
        bucket->used -= (size_t)MIN((uint64_t)seconds * BUCKET_PER_SECOND, bucket->used);
        bucket->refilled = now;
    }
    size_t passed = bucket->unlimited && !blocked ? length : 0;
    while (!blocked && passed < length && bucket->used < BUCKET_BURST) {
        const size_t room = MIN(length - passed, BUCKET_BURST - bucket->used);
        const char *newline = memchr(bytes + passed, '\n', room);
        const size_t piece = newline != NULL ? (size_t)(newline - bytes) + 1 - passed : room;
        bucket->used += piece + (newline != NULL ? LINE_COST : 0);
        passed += piece;
    }
    if (passed > 0) {
        token_bucket_finish(bucket, out);
        buffer_append(out, bytes, passed);
        bucket->in_line = bytes[passed - 1] != '\n';
    }
    bucket->withheld += length - passed;
}
