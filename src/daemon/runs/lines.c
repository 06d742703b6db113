#include "daemon/runs/lines.h"

#include <string.h>

#include "base/utf8.h"

#define LONGEST_LINE (8 * KIB)

static void tell_line(Bus *notification, const Record *record, Buffer *rest, size_t length) {
    const bool crlf = length > 0 && rest->data[length - 1] == '\r';
    bus_publish(notification, (Notification){.kind = NOTIFICATION_RUN_LINE,
                                             .level = LEVEL_INFO,
                                             .record = record,
                                             .text = buffer_text(rest),
                                             .length = length - crlf});
    buffer_drop_front(rest, length);
}

void lines_tell(Bus *notification, const Record *record, Buffer *rest, const Buffer *output) {
    const char *bytes = buffer_text(output);
    for (const char *end = bytes + output->length; bytes < end;) {
        const char *newline = memchr(bytes, '\n', (size_t)(end - bytes));
        buffer_append(rest, bytes, (size_t)((newline != NULL ? newline : end) - bytes));
        while (rest->length > LONGEST_LINE) {
            tell_line(notification, record, rest, utf8_boundary(rest->data, LONGEST_LINE));
        }
        if (newline != NULL) {
            tell_line(notification, record, rest, rest->length);
        }
        bytes = newline != NULL ? newline + 1 : end;
    }
}

void lines_tell_rest(Bus *notification, const Record *record, Buffer *rest) {
    if (rest->length > 0) {
        tell_line(notification, record, rest, rest->length);
    }
}
