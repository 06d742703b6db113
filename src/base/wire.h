/* Writes or reads a sequence of numbers and texts. One function can describe a message for both
 * directions: `x = wire_number(wire, x, ...)` writes x, or replaces it with what was read.
 *
 * A reader trusts nothing. After the first bad field, every further one reads as its least value,
 * so the caller checks `bad_field` once, at the end. The encoding must not change, because the
 * hosts of a fleet store it. */
#pragma once

#include "base/buffer.h"

/* Start with (Wire){.out = ...} to write, or with wire_reader. */
typedef struct Wire {
    Buffer *out; /* NULL while reading */
    const char *at;
    const char *end;
    const char *bad_field; /* the name of the first one; or NULL */
    ARRAY(void *) blocks;
} Wire;

/* Borrows the bytes. */
Wire wire_reader(const Buffer *bytes);

/* Frees the texts and arrays that were read so far. Reading may go on. */
void wire_release(Wire *wire);

/* Makes `field` the bad one unless the condition holds. Returns whether all is well so far. */
bool wire_require(Wire *wire, bool condition, const char *field);

int64_t wire_number(Wire *wire, const char *field, int64_t value, int64_t least, int64_t most);

#define WIRE_NUMBER(wire, field, least, most) \
    ((field) = (__typeof__(field))wire_number(wire, #field, (int64_t)(field), least, most))
#define WIRE_FLAG(wire, field) WIRE_NUMBER(wire, field, 0, 1)

/* The first never reads as NULL. */
const char *wire_text(Wire *wire, const char *field, const char *text, size_t longest);
const char *wire_text_or_null(Wire *wire, const char *field, const char *text, size_t longest);

#define WIRE_TEXT(wire, field, longest) ((field) = wire_text(wire, #field, field, longest))
#define WIRE_TEXT_OR_NULL(wire, field, longest) \
    ((field) = wire_text_or_null(wire, #field, field, longest))

/* Any bytes. A reader appends them to the buffer. */
void wire_bytes(Wire *wire, const char *field, Buffer *bytes, size_t longest);

/* A writer gets `items` back. A reader gets zeroed room for them, or NULL if the count is 0. */
void *wire_array(Wire *wire, void *items, size_t count, size_t size);

#define WIRE_ARRAY(wire, field, count) ((field) = wire_array(wire, field, count, sizeof *(field)))
/* For a pointer to one thing that may be absent. Gives the pointer. */
#define WIRE_OPTIONAL(wire, field) \
    WIRE_ARRAY(wire, field, (size_t)wire_number(wire, #field, (field) != NULL, 0, 1))
