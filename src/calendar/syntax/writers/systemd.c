#include "calendar/syntax/writers/list.h"
#include "calendar/syntax/writers/writers.h"

enum { MOST_FROM_END = 28 };

/* systemd 252 can miss a match where a step passes the end of its field unevenly. */
static const ListStyle STYLE = {
    .range = "..", .step = "/", .open_steps = OPEN_IF_EVEN, .bounded_steps = true, .digits = 2};

static void add_date(Buffer *out, const Rule *rule) {
    ListStyle of_days = STYLE;
    of_days.open_steps = OPEN_NEVER;
    list_write_years(out, rule, &STYLE);
    buffer_add_char(out, '-');
    list_write_bits(out, rule->months, 1, 12, &STYLE);
    if (rule->last_days == 0) {
        buffer_add_char(out, '-');
        list_write_bits(out, rule->days, 1, 31, &of_days);
    } else {
        uint64_t places = 0;
        for (int nth = 1; nth <= MOST_FROM_END; nth++) {
            places |= (rule->last_days & last_day_bit(nth)) != 0 ? bit_of(nth - 1) : 0;
        }
        buffer_add_char(out, '~');
        list_write_bits(out, places, 1, 31, &(ListStyle){.range = ".."});
    }
    buffer_add_char(out, ' ');
}

bool systemd_write(Buffer *out, const Piece *piece) {
    static const char *const WEEKDAYS[] = {"Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"};
    const Rule *rule = &piece->rule;
    if (!rule_has_plain_days(rule) || rule->day_or_weekday ||
        (rule->days != 0 && rule->last_days != 0) ||
        (rule->last_days & (last_day_bit(MOST_FROM_END) - 1)) != 0) {
        return false;
    }
    if (rule->weekdays != ALL_WEEKDAYS) {
        list_write_weekdays(out, rule->weekdays, "..", WEEKDAYS);
        buffer_add_char(out, ' ');
    }
    if (rule->days != ALL_DAYS || rule->months != ALL_MONTHS || !rule_has_all_years(rule)) {
        add_date(out, rule);
    }
    list_write_bits(out, rule->hours, 0, 23, &STYLE);
    buffer_add_char(out, ':');
    list_write_bits(out, rule->minutes, 0, 59, &STYLE);
    if (piece->milliseconds != NULL) {
        ListStyle fine = STYLE;
        fine.thousandths = true;
        buffer_add_char(out, ':');
        list_write(out, piece->milliseconds, piece->millisecond_count, 0, 59999, &fine);
    } else if (rule->seconds != 1) {
        buffer_add_char(out, ':');
        list_write_bits(out, rule->seconds, 0, 59, &STYLE);
    }
    if (piece->zone != NULL) {
        buffer_printf(out, " %s", piece->zone);
    }
    return true;
}
