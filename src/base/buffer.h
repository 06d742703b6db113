/* A growable byte string, always NUL-terminated. A zeroed Buffer is empty. */
#pragma once

#include <stdarg.h>

#include "base/memory.h"

typedef struct Buffer {
    char *data; /* NULL until the first write; see buffer_text */
    size_t length;
    size_t capacity;
} Buffer;

void buffer_append(Buffer *buffer, const void *bytes, size_t length);
void buffer_add(Buffer *buffer, const char *text);
void buffer_add_char(Buffer *buffer, char c);
PRINTF_LIKE(2, 3) void buffer_printf(Buffer *buffer, const char *format, ...);
PRINTF_LIKE(2, 0) void buffer_vprintf(Buffer *buffer, const char *format, va_list arguments);

/* Returns space for `extra` bytes at the end. After writing there, call buffer_set_length. */
char *buffer_reserve(Buffer *buffer, size_t extra);
void buffer_set_length(Buffer *buffer, size_t length);
void buffer_drop_front(Buffer *buffer, size_t length);

bool buffer_equal(const Buffer *a, const Buffer *b);

const char *buffer_text(const Buffer *buffer);
/* Hands the text to the caller and leaves the buffer empty. */
ALLOCATES char *buffer_take(Buffer *buffer);
void buffer_free(Buffer *buffer);

#define AUTO_BUFFER CLEANUP(buffer_free) Buffer
