/* The keys of one section as they were written, on top of the defaults that it inherits. A key
 * hides the same key in the defaults, except that `env`, `except` and `holidays` add to theirs. */
#pragma once

#include "jobs/formats/defaults.h"

/* Owns its values' texts. Their places borrow from the file's content. */
typedef struct Draft {
    struct Draft *defaults; /* or NULL */
    ARRAY(DraftValue) values;
    KeySet given;
    Layer *layer;   /* once it has served as defaults; it then uses a pool until it is cleared */
    size_t layered; /* how many of the values are in that */
} Draft;

/* On failure, `place` says whether the error is in the key or the value. A draft that serves as
 * defaults may be added to between jobs. */
bool draft_add(Draft *draft, const KeyEntry *entry, Place *place, Error *error);

/* The same for a text that needs no check, as it is the program's own or has had one. */
void draft_put(Draft *draft, KeyId key, const char *text, const Place *place);

static inline bool draft_has(const Draft *draft, KeyId key) {
    return (draft->given & key_bit(key)) != 0;
}

/* Moves the later one's values in, as they would count if this were its defaults. */
void draft_absorb(Draft *draft, Draft *later);

/* Forgets the values, and keeps the defaults. */
void draft_clear(Draft *draft);

/* The same values for use with another pool. It borrows them, and ends with draft_return. */
Draft draft_borrow(const Draft *draft);
void draft_return(Draft *borrowed);

/* Replaces `out` with its own values, by key, from the one at `first` on. */
void draft_sort(const Draft *draft, size_t first, DraftValues *out);

/* The draft as defaults; NULL if it or one below it has an error, which the findings get. */
Layer *draft_layer(Draft *draft, const LayerContext *context);
