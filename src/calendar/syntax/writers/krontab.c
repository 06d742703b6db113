#include "calendar/syntax/writers/list.h"
#include "calendar/syntax/writers/writers.h"

static const ListStyle STYLE = {
    .range = "-", .step = "/", .open_steps = OPEN_ALWAYS, .star_steps = true};

static void add_field(Buffer *out, uint64_t bits, int most) {
    buffer_add_char(out, ' ');
    list_write_bits(out, bits, 0, most, &STYLE);
}

/* How many of the milliseconds are in the first second that has any; 0 unless each such second has
 * the same. */
static size_t split_milliseconds(const Piece *piece, uint64_t *seconds) {
    const int *all = piece->milliseconds;
    size_t each = 1;
    while (each < piece->millisecond_count && all[each] / 1000 == all[0] / 1000) {
        each++;
    }
    *seconds = 0;
    for (size_t i = 0; i < piece->millisecond_count; i++) {
        *seconds |= bit_of(all[i] / 1000);
        if (all[i] % 1000 != all[i % each] % 1000) {
            return 0;
        }
    }
    return (size_t)bits_count(*seconds) * each == piece->millisecond_count ? each : 0;
}

static void add_milliseconds(Buffer *out, const int *all, size_t count) {
    int within[1000];
    for (size_t i = 0; i < count; i++) {
        within[i] = all[i] % 1000;
    }
    buffer_add_char(out, ' ');
    list_write(out, within, count, 0, 999, &STYLE);
    buffer_add(out, "ms");
}

bool krontab_write(Buffer *out, const Piece *piece) {
    const Rule *rule = &piece->rule;
    uint64_t seconds = rule->seconds;
    const size_t in_second = piece->milliseconds != NULL ? split_milliseconds(piece, &seconds) : 0;
    if (!rule_has_plain_days(rule) || rule->day_or_weekday ||
        (rule->last_days & ~last_day_bit(1)) != 0 ||
        (piece->milliseconds != NULL && in_second == 0)) {
        return false;
    }
    list_write_bits(out, seconds, 0, 59, &STYLE);
    add_field(out, rule->minutes, 59);
    add_field(out, rule->hours, 23);
    add_field(out, rule->days, 30);
    buffer_add(out, rule->last_days == 0 ? "" : rule->days != 0 ? ",L" : "L");
    add_field(out, rule->months, 11);
    if (!rule_has_all_years(rule)) {
        buffer_add_char(out, ' ');
        list_write_years(out, rule, &STYLE);
    }
    if (rule->weekdays != ALL_WEEKDAYS) {
        buffer_add_char(out, ' ');
        list_write_bits(out, rule->weekdays, 0, 6, &(ListStyle){.range = "-"});
        buffer_add_char(out, 'w');
    }
    if (in_second > 0) {
        add_milliseconds(out, piece->milliseconds, in_second);
    }
    if (piece->offset != NULL) {
        buffer_printf(out, " %do", (int)(*piece->offset / USEC_PER_MINUTE));
    }
    return true;
}
