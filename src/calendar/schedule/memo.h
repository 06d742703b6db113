/* A fixed-size cache for one search. It lives on the stack, and ignores new entries once full. */
#pragma once

#include <string.h>

#include "base/bits.h"

enum { MEMO_SLOT_BITS = 10, MEMO_SLOTS = 1 << MEMO_SLOT_BITS };

typedef struct MemoKey {
    uint64_t first;
    uint64_t second;
} MemoKey;

typedef struct Memo {
    uint64_t used[MEMO_SLOTS / 64];
    size_t count;
    MemoKey keys[MEMO_SLOTS];
    int64_t answers[MEMO_SLOTS];
} Memo;

/* Folds a value into a fingerprint: far quicker than base/hash.h, and never stored. */
static inline uint64_t fingerprint_add(uint64_t fingerprint, uint64_t value) {
    const uint64_t odd = UINT64_C(0x9e3779b97f4a7c15);
    fingerprint = (fingerprint + 1) * odd;
    fingerprint = (fingerprint ^ fingerprint >> 32 ^ value) * odd;
    return fingerprint ^ fingerprint >> 29;
}

static inline void memo_clear(Memo *memo) {
    memset(memo->used, 0, sizeof memo->used);
    memo->count = 0;
}

static inline bool memo_is_used(const Memo *memo, size_t slot) {
    return bits_have(memo->used[slot / 64], (int)(slot % 64));
}

/* The key's slot, or the free one where it would go. */
static inline size_t memo_slot(const Memo *memo, MemoKey key) {
    size_t slot = (size_t)(fingerprint_add(key.first, key.second) >> (64 - MEMO_SLOT_BITS));
    while (memo_is_used(memo, slot) &&
           (memo->keys[slot].first != key.first || memo->keys[slot].second != key.second)) {
        slot = (slot + 1) % MEMO_SLOTS;
    }
    return slot;
}

static inline bool memo_find(const Memo *memo, MemoKey key, int64_t *answer) {
    const size_t slot = memo_slot(memo, key);
    if (!memo_is_used(memo, slot)) {
        return false;
    }
    *answer = memo->answers[slot];
    return true;
}

static inline void memo_add(Memo *memo, MemoKey key, int64_t answer) {
    if (memo->count < MEMO_SLOTS * 3 / 4) {
        const size_t slot = memo_slot(memo, key);
        memo->used[slot / 64] |= bit_of((int)(slot % 64));
        memo->keys[slot] = key;
        memo->answers[slot] = answer;
        memo->count++;
    }
}
