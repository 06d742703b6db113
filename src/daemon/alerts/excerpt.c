#include "daemon/alerts/excerpt.h"

#include <string.h>

#include "base/utf8.h"

#define EXCERPT_BYTES (2 * KIB)

enum { EXCERPT_LINES = 20 };

static size_t start_of_excerpt(const Buffer *output) {
    const size_t least = output->length - MIN(output->length, EXCERPT_BYTES);
    size_t start = output->length - 1;
    for (size_t lines = 0; start > least; start--) {
        if (output->data[start - 1] == '\n' && ++lines == EXCERPT_LINES) {
            break;
        }
    }
    return utf8_boundary(output->data, start);
}

char *excerpt_of_run(Store *store, int64_t id) {
    AUTO_BUFFER output = {0};
    store_get_output_end(store, id, &output);
    if (output.length == 0) {
        return NULL;
    }
    Buffer excerpt = {0};
    const char *end = output.data + output.length;
    for (const char *line = output.data + start_of_excerpt(&output); line < end;) {
        const char *newline = memchr(line, '\n', (size_t)(end - line));
        const size_t length = (size_t)((newline != NULL ? newline : end) - line);
        utf8_escape(&excerpt, line, length - (length > 0 && line[length - 1] == '\r'));
        buffer_add_char(&excerpt, '\n');
        line += length + 1;
    }
    return buffer_take(&excerpt);
}
