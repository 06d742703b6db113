/* SipHash-2-4. Random moments and stored fingerprints come from it, so it must never change. */
#pragma once

#include "base/macros.h"

typedef struct HashKey {
    uint64_t low;
    uint64_t high;
} HashKey;

uint64_t hash_keyed(HashKey key, const void *bytes, size_t length);

/* A key that nobody can guess, for tables whose keys a user chooses. It never blocks. */
HashKey hash_random_key(void);

/* For fingerprints: each folds one more value into `hash`. The text may be NULL. */
uint64_t hash_add_text(uint64_t hash, const char *text);
uint64_t hash_add_number(uint64_t hash, int64_t number);
