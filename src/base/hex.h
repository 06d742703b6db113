/* Any bytes as text, two hexadecimal digits for each. */
#pragma once

#include "base/buffer.h"

void hex_encode(Buffer *out, const char *bytes, size_t length);
/* False at the first pair that is no such digits. */
bool hex_decode(Buffer *out, const char *text);
