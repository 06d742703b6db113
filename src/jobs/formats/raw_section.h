/* The keys of one section as they were written, on top of the defaults that it inherits. A key
 * hides the same key in the defaults, except that `env`, `except` and `holidays` add to theirs. */
#pragma once

#include "jobs/formats/defaults.h"

/* Owns its values' texts. Their places borrow from the file's content. */
typedef struct RawSection {
    struct RawSection *defaults; /* or NULL */
    ARRAY(RawValue) values;
    KeySet given;
    Defaults
        *prepared; /* once it has served as defaults; it then uses a pool until it is cleared */
    size_t prepared_count; /* how many of the values are in that */
} RawSection;

/* On failure, `place` says whether the error is in the key or the value. A section that serves as
 * defaults may be added to between jobs. */
bool raw_section_add(RawSection *raw, const KeyEntry *entry, Place *place, Error *error);

/* The same for a text that needs no check, as it is the program's own or has had one. */
void raw_section_put(RawSection *raw, KeyId key, const char *text, const Place *place);

/* The key's first value in this section itself, or `otherwise`. Takes NULL for `raw`. */
const char *raw_section_text(const RawSection *raw, KeyId key, const char *otherwise);

static inline bool raw_section_has(const RawSection *raw, KeyId key) {
    return key_set_has(&raw->given, key);
}

/* Moves the later one's values in, as they would count if this were its defaults. */
void raw_section_absorb(RawSection *raw, RawSection *later);

/* Forgets the values, and keeps the defaults. */
void raw_section_clear(RawSection *raw);

/* The same values for use with another pool. It borrows them, and ends with raw_section_return. */
RawSection raw_section_borrow(const RawSection *raw);
void raw_section_return(RawSection *borrowed);

/* Replaces `out` with its own values, by key, from the one at `first` on. */
void raw_section_sort(const RawSection *raw, size_t first, RawValues *out);

/* The section as defaults. NULL if it or one below it has an error, which the context's `errors`
 * get. */
Defaults *raw_section_defaults(RawSection *raw, const DefaultsContext *context);
