#include "calendar/time/tzif.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

enum {
    MAGIC_SIZE = 4,
    COUNTS_AT = 20,
    HEADER_SIZE = 44,
    TYPE_SIZE = 6,
    LEAST_OFFSET = -89999,
    MOST_OFFSET = 93599,
};

typedef struct Bytes {
    const uint8_t *at;
    size_t left;
} Bytes;

/* A header and its data. */
typedef struct Block {
    uint8_t version;
    size_t time_size;
    size_t time_count;
    size_t type_count;
    size_t leap_count;
    size_t letter_count;
    const uint8_t *times;
    const uint8_t *time_types;
    const uint8_t *types;
    const char *letters;
} Block;

static uint64_t read_unsigned(const uint8_t *bytes, size_t size) {
    uint64_t value = 0;
    for (size_t i = 0; i < size; i++) {
        value = value << 8 | bytes[i];
    }
    return value;
}

static int64_t read_signed(const uint8_t *bytes, size_t size) {
    const uint64_t value = read_unsigned(bytes, size);
    return size == 4 ? (int32_t)value : (int64_t)value;
}

static bool take_block(Bytes *bytes, size_t time_size, Block *block, Error *error) {
    if (bytes->left < HEADER_SIZE || memcmp(bytes->at, "TZif", MAGIC_SIZE) != 0) {
        error_set(error, "it is not a TZif file");
        return false;
    }
    enum { UT_FLAGS, STANDARD_FLAGS, LEAPS, TIMES, TYPES, LETTERS, COUNTS };
    uint64_t counts[COUNTS];
    for (size_t i = 0; i < COUNTS; i++) {
        counts[i] = read_unsigned(bytes->at + COUNTS_AT + 4 * i, 4);
    }
    const uint64_t size = HEADER_SIZE + counts[TIMES] * (time_size + 1) +
                          counts[TYPES] * TYPE_SIZE + counts[LETTERS] +
                          counts[LEAPS] * (time_size + 4) + counts[STANDARD_FLAGS] +
                          counts[UT_FLAGS];
    if (size > bytes->left) {
        error_set(error, "it is truncated");
        return false;
    }
    *block = (Block){.version = bytes->at[MAGIC_SIZE],
                     .time_size = time_size,
                     .time_count = (size_t)counts[TIMES],
                     .type_count = (size_t)counts[TYPES],
                     .leap_count = (size_t)counts[LEAPS],
                     .letter_count = (size_t)counts[LETTERS],
                     .times = bytes->at + HEADER_SIZE};
    block->time_types = block->times + block->time_count * time_size;
    block->types = block->time_types + block->time_count;
    block->letters = (const char *)block->types + block->type_count * TYPE_SIZE;
    bytes->at += size;
    bytes->left -= (size_t)size;
    return true;
}

static bool read_type(const Block *block, size_t number, LocalType *type, Error *error) {
    if (number >= block->type_count) {
        return error_set(error, "it uses a time type that it does not define");
    }
    const uint8_t *record = block->types + number * TYPE_SIZE;
    const int64_t offset = read_signed(record, 4);
    if (offset < LEAST_OFFSET || offset > MOST_OFFSET) {
        return error_set(error, "an offset from UTC is out of range");
    }
    *type = (LocalType){.offset = (int)offset};
    const size_t first = record[TYPE_SIZE - 1];
    for (size_t i = 0; first + i < block->letter_count && i < ABBREVIATION_SIZE; i++) {
        const char letter = block->letters[first + i];
        if (letter == '\0') {
            return true;
        }
        if (!isgraph((unsigned char)letter)) {
            break;
        }
        type->abbreviation[i] = letter;
    }
    return error_set(error, "an abbreviation is damaged");
}

/* `last` is where the table ends, and the footer takes over. */
static bool read_changes(const Block *block, ZoneRules *rules, Instant *last, Error *error) {
    LocalType type = {0};
    if (!read_type(block, 0, &type, error)) {
        return false;
    }
    *last = ZONE_RULES_FIRST;
    zone_rules_change(rules, *last, &type);
    int64_t previous = INT64_MIN;
    for (size_t i = 0; i < block->time_count; i++) {
        const int64_t time = read_signed(block->times + i * block->time_size, block->time_size);
        if (i > 0 && time <= previous) {
            return error_set(error, "its transitions are out of order");
        }
        previous = time;
        if (time > ZONE_RULES_LAST / USEC_PER_SEC) {
            *last = INSTANT_NEVER;
            break;
        }
        if (!read_type(block, block->time_types[i], &type, error)) {
            return false;
        }
        *last = time < ZONE_RULES_FIRST / USEC_PER_SEC ? ZONE_RULES_FIRST : time * USEC_PER_SEC;
        zone_rules_change(rules, *last, &type);
    }
    return true;
}

static bool read_footer(Bytes bytes, Instant last, ZoneRules *rules, Error *error) {
    const char *text = (const char *)bytes.at;
    const char *end = bytes.left > 1 ? memchr(text + 1, '\n', bytes.left - 1) : NULL;
    if (end == NULL || text[0] != '\n') {
        return error_set(error, "its footer is missing");
    }
    if (end == text + 1 || last == INSTANT_NEVER) {
        return true;
    }
    AUTO_FREE char *footer = text_copy_part(text + 1, (size_t)(end - text) - 1);
    PosixTz tz;
    Error cause;
    if (!posix_tz_parse(footer, &tz, &cause)) {
        return error_set(error, "its footer is damaged: %s", cause.message);
    }
    zone_rules_follow(rules, last, &tz);
    return true;
}

static bool read_rules(Bytes bytes, ZoneRules *rules, Error *error) {
    Block block;
    if (!take_block(&bytes, 4, &block, error)) {
        return false;
    }
    /* Every later version repeats the data with 64-bit times, and adds a footer. */
    const bool is_modern = block.version != 0;
    if (is_modern && !take_block(&bytes, 8, &block, error)) {
        return false;
    }
    if (block.leap_count > 0) {
        error_set(error, "it counts leap seconds, which the system clock does not");
        return error_hint(error, "use the zone of the same name outside \"right/\"");
    }
    Instant last = INSTANT_NEVER;
    return read_changes(&block, rules, &last, error) &&
           (!is_modern || read_footer(bytes, last, rules, error));
}

bool tzif_parse(const void *bytes, size_t length, ZoneRules *rules, Error *error) {
    *rules = (ZoneRules){0};
    if (!read_rules((Bytes){bytes, length}, rules, error)) {
        zone_rules_free(rules);
        return false;
    }
    zone_rules_finish(rules);
    return true;
}
