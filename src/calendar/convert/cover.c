#include "calendar/convert/cover.h"

typedef struct Choice {
    DayPattern pattern;
    int gain;
    size_t length;
} Choice;

static int gain_of(const DayPattern *pattern, const DaySet *wanted) {
    DaySet own;
    day_pattern_days(pattern, &own);
    int gain = 0;
    for (int kind = 0; kind < YEAR_KINDS; kind++) {
        for (int month = 0; month < 12; month++) {
            gain += bits_count(own.days[kind][month] & wanted->days[kind][month]);
        }
    }
    return gain;
}

/* Drops each member of the field without which the pattern gains as much; a full field is a star,
 * and stays. The field is one of the pattern's own. */
#define TRIM(choice, field, full, wanted)                               \
    for (uint64_t rest = (field) != (full) ? (field) : 0; rest != 0;) { \
        const uint64_t member = bit_of(bits_last(rest));                \
        rest ^= member;                                                 \
        (field) = (__typeof__(field))((field) ^ member);                \
        if (gain_of(&(choice)->pattern, wanted) < (choice)->gain) {     \
            (field) = (__typeof__(field))((field) | member);            \
        }                                                               \
    }

static void trim(Choice *choice, const DaySet *wanted) {
    DayPattern *pattern = &choice->pattern;
    TRIM(choice, pattern->months, ALL_MONTHS, wanted)
    TRIM(choice, pattern->days, ALL_DAYS, wanted)
    TRIM(choice, pattern->last_days, 0, wanted)
    for (size_t i = 0; i < MOST_ORDINALS; i++) {
        TRIM(choice, pattern->ordinals[i].places, 0, wanted)
    }
    TRIM(choice, pattern->weekdays, ALL_WEEKDAYS, wanted)
}

/* SIZE_MAX if it cannot be written. */
static size_t length_of(const DayPattern *pattern, Writer *write) {
    PatternRoom room;
    AUTO_BUFFER text = {0};
    const bool is_half = pattern->day_or_weekday && (pattern->days == 0 || pattern->weekdays == 0);
    if (is_half || !write(&text, &(Piece){.rule = day_pattern_rule(pattern, &room)})) {
        return SIZE_MAX;
    }
    /* Where "the 31st of January" can be said, nobody writes "its last day". */
    return text.length + (pattern->last_days != 0 ? 2 : 0);
}

static int compare_gains(const void *left, const void *right) {
    const Choice *a = left;
    const Choice *b = right;
    return a->gain != b->gain ? b->gain - a->gain : (int)a->length - (int)b->length;
}

/* The pattern with the most wanted days, and among those the shortest. Its gain is 0 if none. */
static Choice choose(const DaySet *wanted, const DaySet *allowed, Writer *write) {
    DayPatterns patterns = patterns_within(wanted, allowed);
    AUTO_FREE Choice *choices = memory_new(patterns.count + 1, sizeof *choices);
    for (size_t i = 0; i < patterns.count; i++) {
        choices[i] = (Choice){patterns.items[i], gain_of(&patterns.items[i], wanted), i};
    }
    qsort(choices, patterns.count, sizeof *choices, compare_gains);
    Choice best = {.length = SIZE_MAX};
    for (Choice *choice = choices; choice->gain > 0 && choice->gain >= best.gain; choice++) {
        trim(choice, wanted);
        choice->length = length_of(&choice->pattern, write);
        best = choice->length < best.length ? *choice : best;
    }
    free(patterns.items);
    return best;
}

static bool is_empty(const DaySet *set) {
    uint32_t any = 0;
    for (int kind = 0; kind < YEAR_KINDS; kind++) {
        for (int month = 0; month < 12; month++) {
            any |= set->days[kind][month];
        }
    }
    return any == 0;
}

static Cover cover_greedily(DaySet wanted, DaySet allowed, Writer *write, bool apart,
                            DayPatterns *patterns) {
    for (int count = 0; !is_empty(&wanted); count++) {
        const Choice choice = choose(&wanted, &allowed, write);
        if (choice.gain == 0 || count == MOST_EXPRESSIONS) {
            return choice.gain == 0 ? COVER_NONE : COVER_TOO_MANY;
        }
        ARRAY_PUSH(patterns, choice.pattern);
        DaySet own;
        day_pattern_days(&choice.pattern, &own);
        for (int kind = 0; kind < YEAR_KINDS; kind++) {
            for (int month = 0; month < 12; month++) {
                const uint32_t done = own.days[kind][month] & wanted.days[kind][month];
                wanted.days[kind][month] ^= done;
                allowed.days[kind][month] &= apart ? ~done : ALL_DAYS;
            }
        }
    }
    return COVER_APART;
}

static bool share_a_day(const DayPatterns *patterns, size_t first, const DaySet *wanted) {
    int days = 0;
    for (size_t i = first; i < patterns->count; i++) {
        days += gain_of(&patterns->items[i], wanted);
    }
    const DayPattern daily = day_pattern(ALL_WEEKDAYS, ALL_DAYS, 0);
    return days > gain_of(&daily, wanted);
}

Cover cover_days(const DaySet *wanted, const DaySet *allowed, Writer *write, bool apart,
                 DayPatterns *patterns) {
    const size_t first = patterns->count;
    const Cover cover = cover_greedily(*wanted, *allowed, write, false, patterns);
    if (cover != COVER_APART || !share_a_day(patterns, first, wanted)) {
        return cover;
    }
    DayPatterns parted = {0};
    const bool can_part = apart &&
                          cover_greedily(*wanted, *allowed, write, true, &parted) == COVER_APART &&
                          parted.count <= patterns->count - first + 1;
    patterns->count = can_part ? first : patterns->count;
    for (size_t i = 0; can_part && i < parted.count; i++) {
        ARRAY_PUSH(patterns, parted.items[i]);
    }
    free(parted.items);
    return can_part ? COVER_APART : COVER_OVERLAPPING;
}
