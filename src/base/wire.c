/* A number is decimal, followed by a space. A text is its length (-1 for NULL) and its bytes. */
#include "base/wire.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>

enum { LONGEST_NUMBER = 20 };

Wire wire_reader(const Buffer *bytes) {
    return (Wire){.at = buffer_text(bytes), .end = buffer_text(bytes) + bytes->length};
}

void wire_release(Wire *wire) {
    for (size_t i = 0; i < wire->blocks.count; i++) {
        free(wire->blocks.items[i]);
    }
    free(wire->blocks.items);
    memset(&wire->blocks, 0, sizeof wire->blocks);
}

bool wire_require(Wire *wire, bool condition, const char *field) {
    if (!condition && wire->bad_field == NULL) {
        wire->bad_field = field;
    }
    return wire->bad_field == NULL;
}

int64_t wire_number(Wire *wire, const char *field, int64_t value, int64_t least, int64_t most) {
    if (wire->out != NULL) {
        buffer_printf(wire->out, "%" PRId64 " ", value);
        return value;
    }
    /* The bytes may be part of a frame, with no NUL after them. */
    char digits[LONGEST_NUMBER + 2] = "";
    memcpy(digits, wire->at, MIN((size_t)(wire->end - wire->at), sizeof digits - 1));
    char *after;
    errno = 0;
    value = strtoll(digits, &after, 10);
    const bool is_number =
        isdigit((unsigned char)digits[digits[0] == '-']) && errno == 0 && *after == ' ';
    if (!wire_require(wire, is_number && value >= least && value <= most, field)) {
        return least;
    }
    wire->at += after + 1 - digits;
    return value;
}

void *wire_array(Wire *wire, void *items, size_t count, size_t size) {
    if (wire->out != NULL) {
        return items;
    }
    if (count == 0) {
        return NULL;
    }
    void *block = memory_new(count, size);
    ARRAY_PUSH(&wire->blocks, block);
    return block;
}

const char *wire_text_or_null(Wire *wire, const char *field, const char *text, size_t longest) {
    if (wire->out != NULL) {
        wire_number(wire, field, text != NULL ? (int64_t)strlen(text) : -1, 0, 0);
        buffer_add(wire->out, text != NULL ? text : "");
        return text;
    }
    const int64_t length = wire_number(wire, field, 0, -1, (int64_t)longest);
    if (length < 0 || !wire_require(wire, length <= wire->end - wire->at, field) ||
        !wire_require(wire, strnlen(wire->at, (size_t)length) == (size_t)length, field)) {
        return NULL;
    }
    text = memcpy(wire_array(wire, NULL, (size_t)length + 1, 1), wire->at, (size_t)length);
    wire->at += length;
    return text;
}

const char *wire_text(Wire *wire, const char *field, const char *text, size_t longest) {
    text = wire_text_or_null(wire, field, text, longest);
    wire_require(wire, text != NULL, field);
    return text != NULL ? text : "";
}

void wire_bytes(Wire *wire, const char *field, Buffer *bytes, size_t longest) {
    const size_t length =
        (size_t)wire_number(wire, field, (int64_t)bytes->length, 0, (int64_t)longest);
    if (wire->out != NULL) {
        buffer_append(wire->out, bytes->data, length);
    } else if (wire_require(wire, length <= (size_t)(wire->end - wire->at), field)) {
        buffer_append(bytes, wire->at, length);
        wire->at += length;
    }
}
