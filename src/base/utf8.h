/* UTF-8 decoding, and escaping of untrusted bytes for display. Independent of the locale. */
#pragma once

#include "base/buffer.h"

#define UTF8_INVALID UINT32_MAX

/* Decodes one character and returns its size. `length` must be at least 1. An invalid sequence
 * gives UTF8_INVALID and a size of 1. */
size_t utf8_decode(const char *bytes, size_t length, uint32_t *character);
bool utf8_is_valid(const char *bytes, size_t length);

/* False for control characters, line separators and bidirectional overrides. */
bool utf8_is_printable(uint32_t character);

/* The start of the character that holds the byte at `offset`, which must be readable. */
size_t utf8_boundary(const char *bytes, size_t offset);

/* Columns on a terminal. */
size_t utf8_character_width(uint32_t character);
size_t utf8_width(const char *bytes, size_t length);

/* How many bytes at the start of the text fit in so many columns. */
size_t utf8_fitting(const char *text, size_t width);

/* Appends the bytes as one printable line. A tab becomes a space. Other unprintable characters
 * become escapes such as \n, \x1b or \u202e. */
void utf8_escape(Buffer *out, const char *bytes, size_t length);

/* Appends the text with U+FFFD for each invalid byte. */
void utf8_repair(Buffer *out, const char *bytes, size_t length);

/* Makes the C library read text as UTF-8. Only for a helper, since it may set a variable. */
void utf8_set_locale(void);
