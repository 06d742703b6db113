#include "base/error.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/utf8.h"

enum { CONTEXT_BYTES = 60 };

PRINTF_LIKE(3, 0)
static void fill(Error *error, size_t offset, const char *format, va_list arguments) {
    error->offset = offset;
    error->hint[0] = '\0';
    vsnprintf(error->message, sizeof error->message, format, arguments);
}

bool error_at(Error *error, size_t offset, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fill(error, offset, format, arguments);
    va_end(arguments);
    return false;
}

bool error_set(Error *error, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fill(error, 0, format, arguments);
    va_end(arguments);
    return false;
}

bool error_hint(Error *error, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->hint, sizeof error->hint, format, arguments);
    va_end(arguments);
    return false;
}

bool error_errno(Error *error, const char *format, ...) {
    const int cause = errno;
    va_list arguments;
    va_start(arguments, format);
    fill(error, 0, format, arguments);
    va_end(arguments);
    const size_t used = strlen(error->message);
    snprintf(error->message + used, sizeof error->message - used, ": %s", strerror(cause));
    errno = cause;
    return false;
}

void error_draw_caret(Buffer *out, const char *text, size_t offset) {
    const size_t length = strlen(text);
    const size_t place = utf8_boundary(text, MIN(offset, length));
    const size_t from = place > CONTEXT_BYTES ? utf8_boundary(text, place - CONTEXT_BYTES) : 0;
    const size_t to = utf8_boundary(text, MIN(length, place + CONTEXT_BYTES));

    AUTO_BUFFER line = {0};
    buffer_add(&line, from > 0 ? "    ..." : "    ");
    utf8_escape(&line, text + from, place - from);
    const size_t column = utf8_width(line.data, line.length);
    utf8_escape(&line, text + place, to - place);
    buffer_printf(out, "%s%s\n%*s^\n", line.data, to < length ? "..." : "", (int)column, "");
}
