#include "calendar/convert/patterns.h"

#include <string.h>

enum { ANY_MONTH = 12, MONDAY_TO_FRIDAY = 0x3e, SATURDAY_AND_SUNDAY = 0x41 };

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

/* Weekdays and days of the month, of which both must hold, or either. */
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

/* Each place among some weekdays alone, and in `unions` for each month all that fit it. */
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

DayPatterns patterns_within(const DaySet *wanted, const DaySet *allowed) {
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
