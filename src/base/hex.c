#include "base/hex.h"

void hex_encode(Buffer *out, const char *bytes, size_t length) {
    static const char DIGITS[] = "0123456789abcdef";
    char *space = buffer_reserve(out, 2 * length);
    for (size_t i = 0; i < length; i++) {
        *space++ = DIGITS[(unsigned char)bytes[i] >> 4];
        *space++ = DIGITS[bytes[i] & 0xF];
    }
    buffer_set_length(out, out->length + 2 * length);
}

static int value_of(char digit) {
    const int lower = digit | 0x20;
    return digit >= '0' && digit <= '9'   ? digit - '0'
           : lower >= 'a' && lower <= 'f' ? lower - 'a' + 10
                                          : -1;
}

bool hex_decode(Buffer *out, const char *text) {
    for (; *text != '\0'; text += 2) {
        const int high = value_of(text[0]);
        const int low = value_of(text[1]);
        if (high < 0 || low < 0) {
            return false;
        }
        buffer_add_char(out, (char)(high << 4 | low));
    }
    return true;
}
