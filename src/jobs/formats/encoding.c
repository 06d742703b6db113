#include "jobs/formats/encoding.h"

#include <iconv.h>
#include <string.h>

static bool starts_with(const Buffer *content, const char *bytes, size_t length) {
    return content->length >= length && memcmp(content->data, bytes, length) == 0;
}

/* By the byte-order mark, or else by the zero halves of the first two characters. */
static const char *wide_encoding(const Buffer *content) {
    if (starts_with(content, "\xFF\xFE\0\0", 4)) {
        return "UTF-32LE";
    }
    if (starts_with(content, "\0\0\xFE\xFF", 4)) {
        return "UTF-32BE";
    }
    unsigned zeros = 0;
    for (size_t i = 0; i < 4 && i < content->length; i++) {
        zeros |= (content->data[i] == '\0' ? 1U : 0U) << i;
    }
    if (starts_with(content, "\xFF\xFE", 2) || zeros == 0xA) {
        return "UTF-16LE";
    }
    return starts_with(content, "\xFE\xFF", 2) || zeros == 0x5 ? "UTF-16BE" : NULL;
}

static bool convert(Buffer *content, const char *encoding, Error *error) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        return error_errno(error, "the file is in %s, which this system cannot convert", encoding);
    }
    Buffer converted = {0};
    char *input = content->data;
    size_t input_left = content->length;
    size_t room = input_left / 2 * 3;
    char *output = buffer_reserve(&converted, room);
    const bool whole = iconv(converter, &input, &input_left, &output, &room) != (size_t)-1;
    iconv_close(converter);
    buffer_set_length(&converted, (size_t)(output - converted.data));

    const size_t stopped_at = content->length - input_left;
    buffer_free(content);
    *content = converted;
    return whole || error_set(error, "the file starts as %s, but is not valid at byte %zu",
                              encoding, stopped_at);
}

bool encoding_normalize(Buffer *content, Error *error) {
    const char *encoding = wide_encoding(content);
    if (encoding != NULL && !convert(content, encoding, error)) {
        return false;
    }
    if (content->length > 0 && content->data[content->length - 1] == '\x1a') {
        buffer_set_length(content, content->length - 1); /* DOS's end-of-file mark */
    }
    if (content->length > 0 && memchr(content->data, '\n', content->length - 1) == NULL) {
        for (size_t i = 0; i < content->length; i++) {
            if (content->data[i] == '\r' && content->data[i + 1] != '\n') {
                content->data[i] = '\n';
            }
        }
    }
    return true;
}

bool encoding_normalize_bare(Buffer *content, Error *error) {
    static const char MARK[] = "\xEF\xBB\xBF";
    if (!encoding_normalize(content, error)) {
        return false;
    }
    if (strncmp(buffer_text(content), MARK, strlen(MARK)) == 0) {
        buffer_drop_front(content, strlen(MARK));
    }
    return true;
}
