/* The five fields that every cron takes, and those of Quartz and AWS. */
#include "calendar/syntax/writers/list.h"
#include "calendar/syntax/writers/writers.h"

static const ListStyle CRON = {
    .range = "-", .step = "/", .star_steps = true, .bounded_steps = true};
static const ListStyle QUARTZ = {
    .range = "-", .step = "/", .open_steps = OPEN_ALWAYS, .bounded_steps = true};

static void add_field(Buffer *out, uint64_t bits, int least, int most, const ListStyle *style) {
    list_write_bits(out, bits, least, most, style);
    buffer_add_char(out, ' ');
}

bool cron_write(Buffer *out, const Piece *piece) {
    const Rule *rule = &piece->rule;
    const bool has_both = rule->days != ALL_DAYS && rule->weekdays != ALL_WEEKDAYS;
    if (!rule_has_plain_days(rule) || rule->last_days != 0 || has_both != rule->day_or_weekday) {
        return false;
    }
    /* A day field that starts with a star would have to hold together with the weekday. */
    ListStyle of_days = CRON;
    of_days.star_steps = !has_both;
    add_field(out, rule->minutes, 0, 59, &CRON);
    add_field(out, rule->hours, 0, 23, &CRON);
    add_field(out, rule->days, 1, 31, &of_days);
    add_field(out, rule->months, 1, 12, &CRON);
    list_write_bits(out, rule->weekdays, 0, 6, &(ListStyle){.range = "-"});
    return true;
}

/* L, W and # each stand alone in their field. */
static bool add_single_day(Buffer *out, uint32_t days, uint32_t last_days, const char *mark) {
    if (!bits_are_one((uint64_t)days << 32 | last_days)) {
        return false;
    }
    if (days != 0) {
        buffer_printf(out, "%d%s", bits_first(days) + 1, mark);
    } else if (last_days == last_day_bit(1)) {
        buffer_printf(out, "L%s", mark);
    } else {
        buffer_printf(out, "L-%d%s", 31 - bits_first(last_days), mark);
    }
    return true;
}

static bool find_days(const Rule *rule, Buffer *day, Buffer *weekday) {
    static const char *const NAMES[] = {"SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"};
    const Extras *extras = rule_extras(rule);
    const Ordinal *ordinal = extras->ordinals;
    if (extras->ordinal_count > 0) {
        if (extras->ordinal_count > 1 || rule->weekdays != 0 || !bits_are_one(ordinal->places) ||
            !bits_are_one(ordinal->weekdays) || (ordinal->from_end && ordinal->places != 1)) {
            return false;
        }
        if (ordinal->from_end) {
            buffer_printf(weekday, "%dL", bits_first(ordinal->weekdays) + 1);
        } else {
            buffer_printf(weekday, "%s#%d", NAMES[bits_first(ordinal->weekdays)],
                          bits_first(ordinal->places) + 1);
        }
        return rule->days == ALL_DAYS;
    }
    if (rule->weekdays != ALL_WEEKDAYS) {
        list_write_bits(weekday, rule->weekdays, 0, 6, &(ListStyle){.range = "-", .names = NAMES});
        return rule->days == ALL_DAYS;
    }
    if ((extras->nearest_days | extras->nearest_last_days) != 0) {
        return rule->days == 0 && rule->last_days == 0 &&
               add_single_day(day, extras->nearest_days, extras->nearest_last_days, "W");
    }
    if (rule->last_days != 0) {
        return add_single_day(day, rule->days, rule->last_days, "");
    }
    list_write_bits(day, rule->days, 1, 31, &QUARTZ);
    return true;
}

/* From the minute to the weekday. */
static bool add_quartz_fields(Buffer *out, const Rule *rule) {
    AUTO_BUFFER day = {0};
    AUTO_BUFFER weekday = {0};
    if (rule->day_or_weekday || !find_days(rule, &day, &weekday)) {
        return false;
    }
    add_field(out, rule->minutes, 0, 59, &QUARTZ);
    add_field(out, rule->hours, 0, 23, &QUARTZ);
    buffer_printf(out, "%s ", day.length > 0 ? day.data : "?");
    add_field(out, rule->months, 1, 12, &QUARTZ);
    buffer_add(out, weekday.length > 0 ? weekday.data : "?");
    return true;
}

bool quartz_write(Buffer *out, const Piece *piece) {
    add_field(out, piece->rule.seconds, 0, 59, &QUARTZ);
    if (!add_quartz_fields(out, &piece->rule)) {
        return false;
    }
    if (!rule_has_all_years(&piece->rule)) {
        buffer_add_char(out, ' ');
        list_write_years(out, &piece->rule, &QUARTZ);
    }
    return true;
}

bool aws_write(Buffer *out, const Piece *piece) {
    buffer_add(out, "cron(");
    if (!add_quartz_fields(out, &piece->rule)) {
        return false;
    }
    buffer_add_char(out, ' ');
    list_write_years(out, &piece->rule, &QUARTZ);
    buffer_add_char(out, ')');
    return true;
}
