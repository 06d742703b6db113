#include "base/hash.h"

#include <endian.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/random.h>

static inline uint64_t rotate(uint64_t word, unsigned bits) {
    return word << bits | word >> (64 - bits);
}

static inline void stir(uint64_t v[4], int rounds) {
    for (int round = 0; round < rounds; round++) {
        v[0] += v[1];
        v[2] += v[3];
        v[1] = rotate(v[1], 13) ^ v[0];
        v[3] = rotate(v[3], 16) ^ v[2];
        v[0] = rotate(v[0], 32) + v[3];
        v[2] += v[1];
        v[1] = rotate(v[1], 17) ^ v[2];
        v[3] = rotate(v[3], 21) ^ v[0];
        v[2] = rotate(v[2], 32);
    }
}

static inline void absorb(uint64_t v[4], uint64_t word) {
    v[3] ^= word;
    stir(v, 2);
    v[0] ^= word;
}

uint64_t hash_keyed(HashKey key, const void *bytes, size_t length) {
    uint64_t v[4] = {key.low ^ 0x736f6d6570736575, key.high ^ 0x646f72616e646f6d,
                     key.low ^ 0x6c7967656e657261, key.high ^ 0x7465646279746573};
    const uint8_t *input = bytes;
    size_t at = 0;
    for (uint64_t word; at + sizeof word <= length; at += sizeof word) {
        memcpy(&word, input + at, sizeof word);
        absorb(v, le64toh(word));
    }
    uint64_t last = (uint64_t)length << 56;
    for (unsigned shift = 0; at < length; at++, shift += 8) {
        last |= (uint64_t)input[at] << shift;
    }
    absorb(v, last);
    v[2] ^= 0xff;
    stir(v, 4);
    return v[0] ^ v[1] ^ v[2] ^ v[3];
}

HashKey hash_random_key(void) {
    HashKey key;
    if (getrandom(&key, sizeof key, GRND_NONBLOCK) == (ssize_t)sizeof key) {
        return key;
    }
    /* Early in a boot. The kernel gives each program 16 random bytes, which the C library keeps
     * secret too, so they are hashed. */
    const void *given = (const void *)getauxval(AT_RANDOM); // NOLINT(performance-no-int-to-ptr)
    memcpy(&key, given, sizeof key);
    return (HashKey){hash_keyed(key, "low", 3), hash_keyed(key, "high", 4)};
}

uint64_t hash_add_text(uint64_t hash, const char *text) {
    return hash_keyed((HashKey){hash, 1}, text, text != NULL ? strlen(text) + 1 : 0);
}

uint64_t hash_add_number(uint64_t hash, int64_t number) {
    const uint64_t portable = htole64((uint64_t)number);
    return hash_keyed((HashKey){hash, 2}, &portable, sizeof portable);
}
