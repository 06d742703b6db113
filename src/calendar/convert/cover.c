#include "calendar/convert/cover.h"

#include <string.h>

static inline DayPattern day_pattern(uint8_t weekdays, uint32_t days, uint32_t last_days) {
    return (DayPattern){
        .days = days, .last_days = last_days, .months = ALL_MONTHS, .weekdays = weekdays};
}

/* That month in some year of that kind, both from 0. */
static Month day_set_month(int kind, int month) {
    static const int YEARS[YEAR_KINDS] = {2006, 2001, 2002, 2003, 2009, 2010, 2005,
                                          2012, 2024, 2008, 2020, 2004, 2016, 2000};
    return month_of(YEARS[kind], month + 1);
}

Rule day_pattern_rule(const DayPattern *pattern, PatternRoom *room) {
    Rule rule = rule_daily();
    rule.days = pattern->days;
    rule.last_days = pattern->last_days;
    rule.months = pattern->months;
    rule.weekdays = pattern->weekdays;
    rule.day_or_weekday = pattern->day_or_weekday;
    room->extras = (Extras){.ordinals = room->ordinals,
                            .nearest_days = pattern->nearest_days,
                            .nearest_last_days = pattern->nearest_last_days};
    for (size_t i = 0; i < MOST_ORDINALS; i++) {
        if (pattern->ordinals[i].places != 0) {
            room->ordinals[room->extras.ordinal_count++] = pattern->ordinals[i];
        }
    }
    rule.extras = &room->extras;
    return rule;
}

static void day_pattern_days(const DayPattern *pattern, DaySet *days) {
    PatternRoom room;
    const Rule rule = day_pattern_rule(pattern, &room);
    for (int kind = 0; kind < YEAR_KINDS; kind++) {
        for (int number = 0; number < 12; number++) {
            const Month month = day_set_month(kind, number);
            days->days[kind][number] = dates_in_month(&rule, &month);
        }
    }
}

/* Proposing the largest patterns of each shape that stay within a set of days. */

enum { ANY_MONTH = 12 };

typedef struct Proposer {
    const DaySet *wanted;
    const DaySet *allowed;
    DayPatterns tried;
    DayPatterns found;
} Proposer;

/* The months in which the pattern has only allowed days; 0 if it has no wanted day in them. */
static uint16_t fitting_months(const Proposer *proposer, const DayPattern *pattern) {
    DaySet own;
    day_pattern_days(pattern, &own);
    uint64_t fitting = ALL_MONTHS;
    uint64_t useful = 0;
    for (int kind = 0; kind < YEAR_KINDS; kind++) {
        for (int month = 0; month < 12; month++) {
            const uint32_t days = own.days[kind][month];
            fitting &=
                (days & ~proposer->allowed->days[kind][month]) != 0 ? ~bit_of(month) : ALL_MONTHS;
            useful |= (days & proposer->wanted->days[kind][month]) != 0 ? bit_of(month) : 0;
        }
    }
    return (uint16_t)((fitting & useful) != 0 ? fitting : 0);
}

/* Returns the months in which it fits, or 0 if it is useless or not new. */
static uint16_t propose(Proposer *proposer, DayPattern pattern) {
    for (size_t i = 0; i < proposer->tried.count; i++) {
        if (memcmp(&proposer->tried.items[i], &pattern, sizeof pattern) == 0) {
            return 0;
        }
    }
    ARRAY_PUSH(&proposer->tried, pattern);
    pattern.months = fitting_months(proposer, &pattern);
    if (pattern.months != 0) {
        ARRAY_PUSH(&proposer->found, pattern);
    }
    return pattern.months;
}

/* Days of a month, counted from each of its ends. */
typedef struct Days {
    uint32_t days;
    uint32_t last_days;
} Days;

/* For each weekday, the days of that month that are allowed whenever they fall on it. */
static void find_allowed(const DaySet *allowed, int number, Days by_weekday[7]) {
    for (int kind = 0; kind < YEAR_KINDS; kind++) {
        const Month month = day_set_month(kind, number);
        uint64_t barred = ~allowed->days[kind][number] & bits_below(month.length);
        for (; barred != 0; barred &= barred - 1) {
            const int day = bits_first(barred);
            Days *days = &by_weekday[(month.first_weekday + day) % 7];
            days->days &= ~(1U << day);
            days->last_days &= ~last_day_bit(month.length - day);
        }
    }
}

static Days common_days(const Days by_weekday[7], unsigned weekdays) {
    Days common = {ALL_DAYS, ALL_DAYS << 1};
    for (; weekdays != 0; weekdays &= weekdays - 1) {
        common.days &= by_weekday[bits_first(weekdays)].days;
        common.last_days &= by_weekday[bits_first(weekdays)].last_days;
    }
    return common;
}

static uint8_t weekdays_with(const Days by_weekday[7], Days days) {
    unsigned weekdays = 0;
    for (int weekday = 0; weekday < 7; weekday++) {
        const bool has = (days.days & ~by_weekday[weekday].days) == 0 &&
                         (days.last_days & ~by_weekday[weekday].last_days) == 0;
        weekdays |= (unsigned)has << weekday;
    }
    return (uint8_t)weekdays;
}

static void propose_box(Proposer *proposer, const Days by_weekday[7], Days days) {
    if (days.days != 0 || days.last_days != 0) {
        propose(proposer, day_pattern(weekdays_with(by_weekday, days), days.days, days.last_days));
    }
}

/* Proposes combinations of weekdays and days of the month, joined by "and" or by "or". */
static void propose_boxes(Proposer *proposer, const Days by_weekday[7]) {
    for (unsigned weekdays = 1; weekdays <= ALL_WEEKDAYS; weekdays++) {
        const Days days = common_days(by_weekday, weekdays);
        propose_box(proposer, by_weekday, (Days){days.days, 0});
        if (days.days != ALL_DAYS && days.last_days != 0) {
            const uint32_t very_last = (uint32_t)~bits_below(bits_last(~days.last_days) + 1);
            propose_box(proposer, by_weekday, (Days){0, days.last_days});
            propose_box(proposer, by_weekday, (Days){days.days, very_last});
            propose_box(proposer, by_weekday, (Days){days.days, very_last & last_day_bit(1)});
        }
    }
    DayPattern either = day_pattern(weekdays_with(by_weekday, (Days){ALL_DAYS, 0}),
                                    common_days(by_weekday, ALL_WEEKDAYS).days, 0);
    either.day_or_weekday = true;
    if (either.weekdays != 0 && either.weekdays != ALL_WEEKDAYS && either.days != 0) {
        propose(proposer, either);
    }
}

/* Proposes each ordinal of these weekdays alone, and adds it to `unions` for each month in which it
 * fits. */
static void propose_ordinals(Proposer *proposer, Ordinal ordinal, size_t slot,
                             DayPattern unions[ANY_MONTH + 1]) {
    const int weekdays = bits_count(ordinal.weekdays);
    for (int place = 0; place < 4 * weekdays + MIN(weekdays, 3); place++) {
        DayPattern pattern = day_pattern(0, ALL_DAYS, 0);
        ordinal.places = 1U << place;
        pattern.ordinals[0] = ordinal;
        const uint16_t months = propose(proposer, pattern);
        for (int month = 0; month <= ANY_MONTH; month++) {
            const bool fits = month == ANY_MONTH ? months == ALL_MONTHS : bits_have(months, month);
            if (fits && (ordinal.weekdays & ~unions[month].weekdays) != 0) {
                const uint32_t places = unions[month].ordinals[slot].places;
                unions[month].ordinals[slot] = ordinal;
                unions[month].ordinals[slot].places |= places;
            }
        }
    }
}

static void propose_single_days(Proposer *proposer) {
    for (int nth = 1; nth <= 31; nth++) {
        DayPattern pattern = day_pattern(ALL_WEEKDAYS, 0, 0);
        pattern.nearest_days = 1U << (nth - 1);
        propose(proposer, pattern);
        pattern.nearest_days = 0;
        pattern.nearest_last_days = last_day_bit(nth);
        propose(proposer, pattern);
        propose(proposer, day_pattern(ALL_WEEKDAYS, 0, last_day_bit(nth)));
    }
}

/* Each has some of the `wanted` days, and only `allowed` ones. The caller frees the items. */
static DayPatterns patterns_within(const DaySet *wanted, const DaySet *allowed) {
    Proposer proposer = {.wanted = wanted, .allowed = allowed};
    DayPattern unions[ANY_MONTH + 1];
    DayPattern of_groups[ANY_MONTH + 1];
    for (int month = ANY_MONTH; month >= 0; month--) {
        Days by_weekday[7];
        for (int weekday = 0; weekday < 7; weekday++) {
            by_weekday[weekday] = common_days(NULL, 0);
        }
        for (int number = 0; number < 12; number++) {
            if (month == ANY_MONTH || month == number) {
                find_allowed(allowed, number, by_weekday);
            }
        }
        propose_boxes(&proposer, by_weekday);
        unions[month] = day_pattern(weekdays_with(by_weekday, (Days){ALL_DAYS, 0}), ALL_DAYS, 0);
        of_groups[month] = day_pattern(0, ALL_DAYS, 0);
    }
    for (size_t slot = 0; slot / 2 < 7; slot++) {
        const Ordinal ordinal = {.weekdays = (uint8_t)bit_of((int)(slot / 2 + 1) % 7),
                                 .from_end = slot % 2 != 0};
        propose_ordinals(&proposer, ordinal, slot, unions);
    }
    for (size_t slot = 0; slot / 2 < 2; slot++) {
        const Ordinal ordinal = {.weekdays = slot < 2 ? MONDAY_TO_FRIDAY : SATURDAY_AND_SUNDAY,
                                 .from_end = slot % 2 != 0};
        propose_ordinals(&proposer, ordinal, slot, of_groups);
    }
    for (int month = ANY_MONTH; month >= 0; month--) {
        propose(&proposer, unions[month]);
        propose(&proposer, of_groups[month]);
    }
    propose_single_days(&proposer);
    free(proposer.tried.items);
    return proposer.found;
}

/* Choosing among the proposals. */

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

/* Removes each member of the field that adds no wanted day. A full field is written as a star, so
 * it is kept. `field` must be a member of the choice's pattern. */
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
    /* Prefer "31 January" to "the last day of January". */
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
