/* Jansson helpers for text that may not be valid UTF-8. */
#pragma once

#include <jansson.h>

#include "base/buffer.h"

DEFINE_CLEANUP(json_t, json_decref)
#define AUTO_JSON CLEANUP(json_decref_p) json_t

/* A string with U+FFFD for each invalid byte. NULL gives JSON's null. */
json_t *json_text(const char *text);
json_t *json_bytes(const char *bytes, size_t length);

/* Appends the value on one line, without a newline. */
void json_append(Buffer *out, const json_t *value);
