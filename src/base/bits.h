/* Sets of small numbers in one word: bit n is set if n is a member. */
#pragma once

#include "base/macros.h"

static inline uint64_t bit_of(int number) {
    return UINT64_C(1) << number;
}

static inline bool bits_have(uint64_t bits, int number) {
    return (bits >> number & 1) != 0;
}

/* 0 to count - 1, for a count below 64. */
static inline uint64_t bits_below(int count) {
    return bit_of(count) - 1;
}

/* The members from `number` up. */
static inline uint64_t bits_from(uint64_t bits, int number) {
    return bits & ~bits_below(number);
}

/* first, first + step, ... as far as last, which is below 63. */
static inline uint64_t bits_stepping(int64_t first, int last, int64_t step) {
    if (first > last) {
        return 0;
    }
    uint64_t bits = bit_of((int)first);
    for (int64_t filled = step; filled <= last; filled *= 2) {
        bits |= bits << filled;
    }
    return bits & bits_below(last + 1);
}

/* These two need a non-empty set. */
static inline int bits_first(uint64_t bits) {
    return __builtin_ctzll(bits);
}

static inline int bits_last(uint64_t bits) {
    return 63 - __builtin_clzll(bits);
}

static inline int bits_count(uint64_t bits) {
    return __builtin_popcountll(bits);
}

static inline bool bits_are_one(uint64_t bits) {
    return bits != 0 && (bits & (bits - 1)) == 0;
}

/* The last member of the unbroken run that starts at the member `first`. */
static inline int bits_run_end(uint64_t bits, int first) {
    return first + bits_first(~(bits >> first)) - 1;
}

/* The distance between neighbours, if there are some and it is the same for all; else 0. */
static inline int bits_step(uint64_t bits) {
    const uint64_t rest = bits & (bits - 1);
    if (rest == 0) {
        return 0;
    }
    const int step = bits_first(rest) - bits_first(bits);
    return bits == bits_stepping(bits_first(bits), bits_last(bits), step) ? step : 0;
}
