#include "base/base64.h"

#include <string.h>

static const char DIGITS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

void base64_encode(Buffer *out, const char *bytes, size_t length) {
    for (size_t at = 0; at < length; at += 3) {
        uint32_t group = 0;
        for (size_t i = 0; i < 3; i++) {
            group = group << 8 | (at + i < length ? (uint8_t)bytes[at + i] : 0U);
        }
        for (size_t i = 0; i < 4; i++) {
            buffer_append(out, at + i <= length ? &DIGITS[group >> (18 - 6 * i) & 63] : "=", 1);
        }
    }
}

bool base64_decode(Buffer *out, const char *text) {
    uint32_t bits = 0;
    unsigned count = 0;
    for (const char *c = text; *c != '\0' && *c != '='; c++) {
        const char *digit = strchr(DIGITS, *c);
        if (digit == NULL) {
            return false;
        }
        bits = (bits << 6 | (uint32_t)(digit - DIGITS)) & 0xFFFF;
        if ((count += 6) >= 8) {
            buffer_add_char(out, (char)(bits >> (count -= 8)));
        }
    }
    return true;
}
