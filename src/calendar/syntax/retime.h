/* The parts of the retime parser: retime.c reads the whole and builds its rules, retime_pattern.c
 * tells which group of a pattern is which field, and retime_field.c reads one field. */
#pragma once

#include "calendar/syntax/parser.h"

typedef enum Slot {
    SLOT_YEAR,
    SLOT_MONTH,
    SLOT_DAY,
    SLOT_WEEKDAY,
    SLOT_HOUR,
    SLOT_MINUTE,
    SLOT_SECOND,
    SLOT_INTERVAL, /* has strides alone */
    SLOT_COUNT,
} Slot;

/* What a field's list names. */
typedef struct Values {
    bool given; /* as other than a bare star or nothing */
    bool negated;
    uint64_t bits;   /* bit 0 is the least value */
    Stride *strides; /* room for STRIDE_LIMIT, if there are any */
    size_t stride_count;
} Values;

typedef struct Pattern {
    Values values[SLOT_COUNT];
    Years years;
    uint32_t last_days;
    uint64_t weeks;
    Ordinal *ordinals;
    uint16_t ordinal_count;
    const Bound *start; /* that its steps run on from, or NULL */
    int last_year;      /* that the end bound leaves, for "-N"; or 0 */
} Pattern;

typedef enum Role { ROLE_MAIN, ROLE_BOUND, ROLE_EXCLUSION } Role;

static inline bool retime_is_separator(char c) {
    return c == ' ' || c == '.' || c == '_';
}

static inline bool retime_ends_group(char c) {
    return c == '\0' || c == '<' || c == '>' || retime_is_separator(c);
}

/* Whether a lone ! stands here. */
static inline bool retime_starts_exclusion(const char *text) {
    return text[0] == '!' && (text[1] == ' ' || text[1] == '\0');
}

/* Reads up to the end, a bound or an exclusion, and writes all seven fields. Only `start` and
 * `last_year` need be set in the pattern. */
bool retime_read_pattern(Parser *parser, Role role, Pattern *pattern);

/* Reads one field, which may be empty. */
bool retime_read_field(Parser *parser, Slot slot, Pattern *pattern);

/* Reads a group such as "+[90mn]". */
bool retime_read_interval(Parser *parser, Pattern *pattern);

/* All the values of a field other than the year, as bits. */
uint64_t retime_all_values(Slot slot);
