/* An error message, with its position in the text being parsed. It owns no memory. The message may
 * quote untrusted bytes, so escape it before showing it. */
#pragma once

#include "base/buffer.h"

typedef struct Error {
    size_t offset; /* in bytes; 0 if no text was being parsed */
    char message[512];
    char hint[256]; /* what to write instead; may be empty */
} Error;

/* Each returns false, for `return error_set(...)`. The first two clear the hint. */
PRINTF_LIKE(3, 4) bool error_at(Error *error, size_t offset, const char *format, ...);
PRINTF_LIKE(2, 3) bool error_set(Error *error, const char *format, ...);
PRINTF_LIKE(2, 3) bool error_hint(Error *error, const char *format, ...);

/* Like error_set, followed by ": " and the text of errno, which it preserves. */
PRINTF_LIKE(2, 3) bool error_errno(Error *error, const char *format, ...);

/* Appends two indented lines that are safe for a terminal: the part of `text` around `offset`,
 * and a caret under that place. */
void error_draw_caret(Buffer *out, const char *text, size_t offset);
