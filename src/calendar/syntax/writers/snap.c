#include "calendar/syntax/writers/list.h"
#include "calendar/syntax/writers/writers.h"

enum { LAST_WEEK = 5 };

static const char *const WEEKDAYS[] = {"mon", "tue", "wed", "thu", "fri", "sat", "sun"};

/* Week 5 is the last, so there is no fifth and no second-last. */
static bool add_ordinal(Buffer *out, const Ordinal *ordinal) {
    if (!bits_are_one(ordinal->weekdays) ||
        ordinal->places >> (ordinal->from_end ? 1 : LAST_WEEK - 1) != 0) {
        return false;
    }
    for (uint32_t rest = ordinal->places; rest != 0; rest &= rest - 1) {
        buffer_printf(out, "%s%d,", WEEKDAYS[(bits_first(ordinal->weekdays) + 6) % 7],
                      ordinal->from_end ? LAST_WEEK : bits_first(rest) + 1);
    }
    return true;
}

bool snap_write(Buffer *out, const Piece *piece) {
    const Rule *rule = &piece->rule;
    const Extras *extras = rule_extras(rule);
    if (rule->days != ALL_DAYS || rule->months != ALL_MONTHS || rule->day_or_weekday) {
        return false;
    }
    if (rule->weekdays != 0 && rule->weekdays != ALL_WEEKDAYS) {
        list_write_weekdays(out, rule->weekdays, "-", WEEKDAYS);
        buffer_add_char(out, ',');
    }
    for (size_t i = 0; i < extras->ordinal_count; i++) {
        if (!add_ordinal(out, &extras->ordinals[i])) {
            return false;
        }
    }
    const char *comma = "";
    for (int minute = 0; piece->times != NULL && minute < MINUTES_PER_DAY; minute++) {
        if (piece->times->seconds[minute] != 0) {
            buffer_printf(out, "%s%d:%02d", comma, minute / 60, minute % 60);
            comma = ",";
        }
    }
    return true;
}
