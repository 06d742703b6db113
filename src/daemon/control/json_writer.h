/* Writes a JSON value a little at a time, so that a large one holds nothing up. */
#pragma once

#include "base/json.h"

typedef struct JsonWriter JsonWriter;

/* Takes the value. */
JsonWriter *json_writer_new(json_t *value);
void json_writer_free(JsonWriter *writer);

/* Appends a few microseconds' worth. False once all is written. */
bool json_writer_step(JsonWriter *writer, Buffer *out);

/* Continues a JSON string that has been opened. */
void json_append_within(Buffer *out, const char *bytes, size_t length);
