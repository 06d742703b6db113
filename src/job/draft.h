/* The keys of one section as they were written, on top of the defaults that it inherits. */
#pragma once

#include "job/keys.h"

typedef struct DraftValue {
    KeyId key;
    char *text;
    Place place;
} DraftValue;

/* Owns its values' texts. Their places borrow from the file's content. */
typedef struct Draft {
    struct Draft *defaults; /* or NULL */
    ARRAY(DraftValue) values;
    uint64_t given; /* a bit for each key among the values */
} Draft;

/* On failure, `place` says whether the error is in the key or the value. */
bool draft_add(Draft *draft, const KeyEntry *entry, Place *place, Error *error);

/* Moves the later one's values in, as they would count if this were its defaults. */
void draft_absorb(Draft *draft, Draft *later);

/* Forgets the values, and keeps the defaults. */
void draft_clear(Draft *draft);

typedef ARRAY(const DraftValue *) DraftValues;

/* Replaces `out` with the values that count, by key. A key hides the same key in the defaults,
 * except that `env`, `except` and `holidays` add to theirs. */
void draft_flatten(const Draft *draft, DraftValues *out);
