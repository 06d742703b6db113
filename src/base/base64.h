/* Base64 as in RFC 4648, with padding and without line breaks. */
#pragma once

#include "base/buffer.h"

void base64_encode(Buffer *out, const char *bytes, size_t length);

/* Reads up to the first '=' or the end. Returns false if a character before that is invalid. */
bool base64_decode(Buffer *out, const char *text);
