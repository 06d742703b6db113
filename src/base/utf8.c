#include "base/utf8.h"

#include <locale.h>
#include <pthread.h>
#include <string.h>
#include <wchar.h>

static bool is_continuation(char byte) {
    return ((uint8_t)byte & 0xC0U) == 0x80U;
}

/* Fast path: the length of the leading run of printable ASCII. */
static size_t plain_prefix(const char *bytes, size_t length) {
    size_t at = 0;
    while (at < length && bytes[at] >= ' ' && bytes[at] <= '~') {
        at++;
    }
    return at;
}

size_t utf8_decode(const char *bytes, size_t length, uint32_t *character) {
    static const uint32_t SMALLEST[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    const uint8_t lead = (uint8_t)bytes[0];
    if (lead < 0x80) {
        *character = lead;
        return 1;
    }
    *character = UTF8_INVALID;
    const size_t size = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
    if (lead < 0xC0 || lead > 0xF4 || size > length) {
        return 1;
    }
    uint32_t value = lead & (0x7FU >> size);
    for (size_t i = 1; i < size; i++) {
        if (!is_continuation(bytes[i])) {
            return 1;
        }
        value = value << 6 | ((uint8_t)bytes[i] & 0x3FU);
    }
    if (value < SMALLEST[size] || value > 0x10FFFF || (value >= 0xD800 && value <= 0xDFFF)) {
        return 1;
    }
    *character = value;
    return size;
}

bool utf8_is_valid(const char *bytes, size_t length) {
    uint32_t character = 0;
    for (size_t at = 0; at < length && character != UTF8_INVALID;) {
        at += utf8_decode(bytes + at, length - at, &character);
    }
    return character != UTF8_INVALID;
}

bool utf8_is_printable(uint32_t character) {
    return character >= 0x20 && character != UTF8_INVALID &&
           !(character >= 0x7F && character <= 0x9F) &&
           !(character >= 0x2028 && character <= 0x202E) &&
           !(character >= 0x2066 && character <= 0x2069);
}

size_t utf8_boundary(const char *bytes, size_t offset) {
    for (size_t back = 0; back < 4 && back <= offset; back++) {
        if (!is_continuation(bytes[offset - back])) {
            return offset - back;
        }
    }
    return offset;
}

void utf8_set_locale(void) {
    if (setlocale(LC_CTYPE, "C.UTF-8") == NULL &&
        setenv("LOCPATH", BUNDLED_DATA "/locale", true) == 0) {
        setlocale(LC_CTYPE, "C.UTF-8");
    }
}

static locale_t utf8_locale;

static void load_utf8_locale(void) {
    utf8_locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

size_t utf8_character_width(uint32_t character) {
    if (character < 0x80 || character == UTF8_INVALID) {
        return 1;
    }
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load_utf8_locale);
    const locale_t previous = uselocale(utf8_locale);
    const int width = wcwidth((wchar_t)character);
    uselocale(previous);
    return width < 0 ? 1 : (size_t)width;
}

size_t utf8_width(const char *bytes, size_t length) {
    size_t width = plain_prefix(bytes, length);
    for (size_t at = width; at < length;) {
        uint32_t character;
        at += utf8_decode(bytes + at, length - at, &character);
        width += utf8_character_width(character);
    }
    return width;
}

size_t utf8_fitting(const char *text, size_t width) {
    size_t at = 0;
    for (size_t used = 0; text[at] != '\0';) {
        uint32_t character;
        const size_t size =
            utf8_decode(text + at, strnlen(text + at, sizeof character), &character);
        if ((used += utf8_character_width(character)) > width) {
            break;
        }
        at += size;
    }
    return at;
}

static void add_escape(Buffer *out, uint32_t character, char first_byte) {
    if (character == '\t') {
        buffer_add_char(out, ' ');
    } else if (character == '\n' || character == '\r') {
        buffer_add(out, character == '\n' ? "\\n" : "\\r");
    } else if (character < 0x80 || character == UTF8_INVALID) {
        buffer_printf(out, "\\x%02x", (uint8_t)first_byte);
    } else {
        buffer_printf(out, "\\u%04x", character);
    }
}

void utf8_escape(Buffer *out, const char *bytes, size_t length) {
    size_t copied = 0;
    for (size_t at = plain_prefix(bytes, length); at < length;) {
        uint32_t character;
        const size_t size = utf8_decode(bytes + at, length - at, &character);
        if (!utf8_is_printable(character)) {
            buffer_append(out, bytes + copied, at - copied);
            add_escape(out, character, bytes[at]);
            copied = at + size;
        }
        at += size;
    }
    if (copied < length) {
        buffer_append(out, bytes + copied, length - copied);
    }
}

void utf8_repair(Buffer *out, const char *bytes, size_t length) {
    for (size_t at = 0; at < length;) {
        uint32_t character;
        const size_t size = utf8_decode(bytes + at, length - at, &character);
        if (character == UTF8_INVALID) {
            buffer_add(out, "\xEF\xBF\xBD");
        } else {
            buffer_append(out, bytes + at, size);
        }
        at += size;
    }
}
