/* Hexadecimal encoding, with two digits for each byte. */
#pragma once

#include "base/buffer.h"

void hex_encode(Buffer *out, const char *bytes, size_t length);
/* Returns false at the first invalid pair of digits. */
bool hex_decode(Buffer *out, const char *text);
