#include "base/buffer.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

enum { SMALLEST_CAPACITY = 64 };

char *buffer_reserve(Buffer *buffer, size_t extra) {
    const size_t needed = MAX(buffer->length + extra + 1, (size_t)SMALLEST_CAPACITY);
    buffer->data = memory_grow(buffer->data, &buffer->capacity, needed, 1);
    buffer->data[buffer->length] = '\0';
    return buffer->data + buffer->length;
}

void buffer_set_length(Buffer *buffer, size_t length) {
    assert(length == 0 || length < buffer->capacity);
    buffer->length = length;
    if (buffer->data != NULL) {
        buffer->data[length] = '\0';
    }
}

void buffer_append(Buffer *buffer, const void *bytes, size_t length) {
    if (length > 0) {
        memcpy(buffer_reserve(buffer, length), bytes, length);
        buffer_set_length(buffer, buffer->length + length);
    }
}

void buffer_add(Buffer *buffer, const char *text) {
    buffer_append(buffer, text, strlen(text));
}

void buffer_add_char(Buffer *buffer, char c) {
    buffer_append(buffer, &c, 1);
}

void buffer_vprintf(Buffer *buffer, const char *format, va_list arguments) {
    va_list again;
    va_copy(again, arguments);
    char *end = buffer_reserve(buffer, strlen(format));
    const size_t room = buffer->capacity - buffer->length;
    const int written = vsnprintf(end, room, format, arguments);
    const size_t length = written < 0 ? 0 : (size_t)written;
    if (length >= room) {
        vsnprintf(buffer_reserve(buffer, length), length + 1, format, again);
    }
    va_end(again);
    buffer_set_length(buffer, buffer->length + length);
}

void buffer_printf(Buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(buffer, format, arguments);
    va_end(arguments);
}

void buffer_drop_front(Buffer *buffer, size_t length) {
    assert(length <= buffer->length);
    if (length > 0) {
        memmove(buffer->data, buffer->data + length, buffer->length - length);
        buffer_set_length(buffer, buffer->length - length);
    }
}

const char *buffer_text(const Buffer *buffer) {
    return buffer->data != NULL ? buffer->data : "";
}

char *buffer_take(Buffer *buffer) {
    char *text = memory_resize(buffer->data, buffer->length + 1, 1);
    text[buffer->length] = '\0';
    *buffer = (Buffer){0};
    return text;
}

void buffer_free(Buffer *buffer) {
    free(buffer->data);
    *buffer = (Buffer){0};
}

bool buffer_equal(const Buffer *a, const Buffer *b) {
    return a->length == b->length && memcmp(buffer_text(a), buffer_text(b), a->length) == 0;
}
