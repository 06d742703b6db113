/* A run's output, within bounds however much there is. */
#pragma once

#include "base/buffer.h"
#include "base/usec.h"

/* What the history keeps: the head and the tail. Start with (Capture){.limit = ...}. */
typedef struct Capture {
    size_t limit;
    Buffer head;
    Buffer tail;
    uint64_t total;
} Capture;

void capture_add(Capture *capture, const char *bytes, size_t length);
/* Appends the kept output, with a line where the middle is missing. */
void capture_render(const Capture *capture, Buffer *out);
void capture_free(Capture *capture);

/* What reaches the log and followers: a large burst, then a trickle. Zero is a fresh one. */
typedef struct TokenBucket {
    size_t used;
    Elapsed refilled;
    uint64_t withheld;
    bool unlimited; /* only being blocked withholds anything */
    bool in_line;   /* the last byte let through was not a newline */
} TokenBucket;

/* Appends what may pass of the bytes, after a line about what was withheld before them. With
 * `blocked`, nothing may. */
void token_bucket_pass(TokenBucket *bucket, const char *bytes, size_t length, bool blocked,
                       Elapsed now, Buffer *out);
/* Appends that line, if anything was withheld. */
void token_bucket_finish(TokenBucket *bucket, Buffer *out);
