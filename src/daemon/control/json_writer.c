#include "daemon/control/json_writer.h"

#include <string.h>

#include "base/utf8.h"

#define PIECE (2 * KIB)

/* An object, array or long string that has been opened. */
typedef struct Open {
    json_t *value;
    void *member; /* the next of an object */
    size_t done;  /* members, elements or bytes */
} Open;

struct JsonWriter {
    json_t *root;
    bool begun;
    ARRAY(Open) stack;
};

JsonWriter *json_writer_new(json_t *value) {
    JsonWriter *writer = NEW(JsonWriter);
    writer->root = value;
    return writer;
}

void json_writer_free(JsonWriter *writer) {
    if (writer != NULL) {
        json_decref(writer->root);
        free(writer->stack.items);
        free(writer);
    }
}

static bool needs_no_escape(const char *bytes, size_t length) {
    size_t at = 0;
    while (at < length && bytes[at] >= ' ' && bytes[at] <= '~' && bytes[at] != '"' &&
           bytes[at] != '\\') {
        at++;
    }
    return at == length;
}

void json_append_within(Buffer *out, const char *bytes, size_t length) {
    if (needs_no_escape(bytes, length)) {
        buffer_append(out, bytes, length);
        return;
    }
    AUTO_JSON *string = json_bytes(bytes, length);
    AUTO_BUFFER quoted = {0};
    json_append(&quoted, string);
    buffer_append(out, quoted.data + 1, quoted.length - 2);
}

static void begin(JsonWriter *writer, json_t *value, Buffer *out) {
    if (json_is_object(value) || json_is_array(value) || json_string_length(value) > PIECE) {
        buffer_add(out, json_is_object(value) ? "{" : json_is_array(value) ? "[" : "\"");
        ARRAY_PUSH(&writer->stack, (Open){value, json_object_iter(value), 0});
    } else {
        json_append(out, value);
    }
}

static void write_piece(Open *open, Buffer *out) {
    const char *text = json_string_value(open->value);
    const size_t length = json_string_length(open->value);
    const size_t end =
        open->done + PIECE < length ? utf8_boundary(text, open->done + PIECE) : length;
    json_append_within(out, text + open->done, end - open->done);
    open->done = end;
}

static void write_member(JsonWriter *writer, Open *open, Buffer *out) {
    void *member = open->member;
    const char *key = json_object_iter_key(member);
    open->member = json_object_iter_next(open->value, member);
    buffer_add(out, open->done++ > 0 ? ",\"" : "\"");
    json_append_within(out, key, strlen(key));
    buffer_add(out, "\":");
    begin(writer, json_object_iter_value(member), out);
}

bool json_writer_step(JsonWriter *writer, Buffer *out) {
    if (!writer->begun) {
        writer->begun = true;
        begin(writer, writer->root, out);
        return writer->stack.count > 0;
    }
    Open *open = &writer->stack.items[writer->stack.count - 1];
    json_t *value = open->value;
    if (open->member != NULL) {
        write_member(writer, open, out);
    } else if (open->done < json_array_size(value)) {
        buffer_add(out, open->done > 0 ? "," : "");
        begin(writer, json_array_get(value, open->done++), out);
    } else if (open->done < json_string_length(value)) {
        write_piece(open, out);
    } else {
        buffer_add(out, json_is_object(value) ? "}" : json_is_array(value) ? "]" : "\"");
        writer->stack.count--;
    }
    return writer->stack.count > 0;
}
