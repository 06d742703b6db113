#include "calendar/describe/describe.h"
#include "calendar/schedule/rule.h"

enum {
    FEW_TIMES = 3,  /* are listed even if they are evenly spaced */
    MOST_TIMES = 8, /* that are listed */
    MOST_ITEMS = 6, /* of spans or ticks */
    MOST_HOUR_RUNS = 3,
};

static void name_number(Buffer *out, int member) {
    english_number(out, member);
}

static void name_hour(Buffer *out, int member) {
    english_digits(out, member, 2);
}

/* The step of a set that goes evenly round a cycle of that length; else 0. */
static int cyclic_step(uint64_t bits, int length) {
    const int step = bits_step(bits);
    return step * bits_count(bits) == length ? step : 0;
}

/* The seconds between a day's neighbouring times, if that is the same for all; else 0. */
static int even_spacing(const Rule *rule) {
    const uint64_t fields[] = {rule->seconds, rule->minutes, rule->hours};
    size_t finest = 0;
    size_t coarsest = COUNT_OF(fields) - 1;
    int unit = 1;
    for (; finest < coarsest && bits_are_one(fields[finest]); finest++) {
        unit *= 60;
    }
    while (coarsest > finest && bits_are_one(fields[coarsest])) {
        coarsest--;
    }
    for (size_t i = finest; i < coarsest; i++) {
        if (cyclic_step(fields[i], 60) == 0 || bits_step(fields[i + 1]) != 1) {
            return 0;
        }
    }
    return unit * bits_step(fields[finest]);
}

/* Times that stand together show their seconds if any of them has some. */
static void add_time(Buffer *out, Usec time, bool with_seconds) {
    english_time(out, time);
    buffer_add(out, with_seconds && time % USEC_PER_MINUTE == 0 ? ":00" : "");
}

static void add_range(Buffer *out, Usec first, Usec last) {
    const bool with_seconds = first % USEC_PER_MINUTE != 0 || last % USEC_PER_MINUTE != 0;
    buffer_add(out, "from ");
    add_time(out, first, with_seconds);
    buffer_add(out, " to ");
    add_time(out, last, with_seconds);
}

void describe_hours(Buffer *out, uint32_t hours) {
    if (hours == ALL_HOURS) {
        return;
    }
    const size_t runs = (size_t)bits_count(hours & ~(hours << 1));
    if (runs > MOST_HOUR_RUNS) {
        if (cyclic_step(hours, 24) == 2) {
            buffer_add(out, bits_have(hours, 0) ? " in even hours" : " in odd hours");
        } else {
            buffer_add(out, " in hours ");
            english_set(out, hours, name_hour, " and ");
        }
        return;
    }
    buffer_add_char(out, ' ');
    for (size_t i = 0; i < runs; i++) {
        const int first = bits_first(hours);
        const int end = bits_run_end(hours, first) + 1;
        english_separator(out, i, runs, " and ");
        add_range(out, first * USEC_PER_HOUR, end * USEC_PER_HOUR - USEC_PER_MINUTE);
        hours = (uint32_t)bits_from(hours, end);
    }
}

static void add_each_hour(Buffer *out, const char *preposition, uint32_t hours) {
    buffer_add(out, preposition);
    if (bits_are_one(hours)) {
        buffer_add(out, "the hour from ");
        english_time(out, bits_first(hours) * USEC_PER_HOUR);
    } else {
        buffer_add(out, "every hour");
        describe_hours(out, hours);
    }
}

/* "minute 5", "minutes 5 and 20", "every 7th minute from 3 to 59". */
static void add_members(Buffer *out, uint64_t bits, const char *noun) {
    if (bits_count(bits) > FEW_TIMES + 1 && bits_step(bits) > 1) {
        buffer_add(out, "every ");
        english_nth(out, bits_step(bits));
        buffer_add_char(out, ' ');
        buffer_add(out, noun);
        buffer_add(out, " from ");
        english_number(out, bits_first(bits));
        buffer_add(out, " to ");
        english_number(out, bits_last(bits));
        return;
    }
    buffer_add(out, noun);
    buffer_add(out, bits_are_one(bits) ? " " : "s ");
    english_set(out, bits, name_number, " and ");
}

/* The seconds of a minute or the minutes of an hour. True if it said "every 5 minutes", which needs
 * no "of every hour" after it. */
static bool add_sixtieths(Buffer *out, uint64_t bits, const char *noun) {
    if (bits_have(bits, 0) && cyclic_step(bits, 60) != 0) {
        english_every(out, bits_step(bits), noun);
        return true;
    }
    buffer_add(out, "at ");
    add_members(out, bits, noun);
    return false;
}

/* What follows a phrase about the seconds. */
static void add_minutes_around(Buffer *out, const Rule *rule, bool periodic) {
    if (rule->minutes == ALL_SIXTY) {
        buffer_add(out, periodic ? "" : " of every minute");
        describe_hours(out, rule->hours);
    } else if (bits_are_one(rule->hours) && bits_are_one(rule->minutes)) {
        buffer_add(out, periodic ? " in the minute from " : " of the minute from ");
        english_time(out, bits_first(rule->hours) * USEC_PER_HOUR +
                              bits_first(rule->minutes) * USEC_PER_MINUTE);
    } else {
        buffer_add(out, periodic ? " during " : " of ");
        add_members(out, rule->minutes, "minute");
        add_each_hour(out, " of ", rule->hours);
    }
}

static void add_field_by_field(Buffer *out, const Rule *rule) {
    if (rule->seconds != 1 && bits_are_one(rule->seconds) && bits_are_one(rule->minutes)) {
        buffer_add(out, "at ");
        if (rule->minutes != 1) {
            english_amount(out, bits_first(rule->minutes), "minute");
            buffer_add(out, " and ");
        }
        english_amount(out, bits_first(rule->seconds), "second");
        add_each_hour(out, " past ", rule->hours);
    } else if (rule->seconds != 1) {
        add_minutes_around(out, rule, add_sixtieths(out, rule->seconds, "second"));
    } else if (rule->minutes == 1) {
        buffer_add(out, "on the hour");
        describe_hours(out, rule->hours);
    } else if (bits_count(rule->minutes) <= FEW_TIMES + 1 && !bits_have(rule->minutes, 0)) {
        buffer_add(out, "at ");
        english_set(out, rule->minutes, name_number, " and ");
        add_each_hour(out, rule->minutes == 2 ? " minute past " : " minutes past ", rule->hours);
    } else if (add_sixtieths(out, rule->minutes, "minute")) {
        describe_hours(out, rule->hours);
    } else {
        add_each_hour(out, " of ", rule->hours);
    }
}

/* Seconds of a minute, or milliseconds of a second. True as for add_sixtieths. */
static bool add_ticks(Buffer *out, const Extras *extras) {
    const Usec cycle = extras->ticks_fill_minute ? USEC_PER_MINUTE : USEC_PER_SEC;
    const Usec scale = extras->ticks_fill_minute ? 1 : USEC_PER_SEC / USEC_PER_MSEC;
    const Ticks *ticks = extras->ticks;
    if (extras->tick_count == 1 && ticks->first == 0 && ticks->last + ticks->step == cycle) {
        english_period(out, ticks->step);
        return true;
    }
    buffer_add(out, extras->ticks_fill_minute ? "at second" : "at millisecond");
    buffer_add(out, extras->tick_count > 1 || ticks->last > ticks->first ? "s " : " ");
    const size_t count = MIN(extras->tick_count, (size_t)MOST_ITEMS + 1);
    for (size_t i = 0; i < count; i++, ticks++) {
        english_separator(out, i, count, " and ");
        if (i == MOST_ITEMS) {
            english_others(out, extras->tick_count - i, "value");
            break;
        }
        english_seconds(out, ticks->first * scale);
        if (ticks->last > ticks->first) {
            buffer_add(out, " to ");
            english_seconds(out, ticks->last * scale);
            buffer_add(out, " in steps of ");
            english_seconds(out, ticks->step * scale);
        }
    }
    return false;
}

static void add_with_ticks(Buffer *out, const Rule *rule) {
    bool periodic = add_ticks(out, rule->extras);
    if (!rule->extras->ticks_fill_minute) {
        if (rule->seconds == ALL_SIXTY) {
            buffer_add(out, periodic ? "" : " of every second");
        } else {
            buffer_add(out, periodic ? " during " : " of ");
            add_members(out, rule->seconds, "second");
        }
        periodic = rule->seconds == ALL_SIXTY;
    }
    add_minutes_around(out, rule, periodic);
}

/* Counts no further than one more than can be listed. */
static size_t list_times(const Rule *rule, Usec times[MOST_TIMES + 1]) {
    size_t count = 0;
    for (Usec time = 0; count <= MOST_TIMES && (time = times_first(rule, time)) < USEC_PER_DAY;) {
        times[count++] = time++;
    }
    return count;
}

/* "At 5 and 35 minutes past every hour" does, for times that are evenly spaced all day. */
static bool reads_well_by_fields(Usec spacing) {
    const Usec cycle = spacing <= USEC_PER_MINUTE ? USEC_PER_MINUTE : USEC_PER_HOUR;
    return spacing <= cycle && cycle / spacing <= FEW_TIMES + 1;
}

static bool add_by_fields(Buffer *out, const Rule *rule) {
    Usec times[MOST_TIMES + 1];
    const size_t count = list_times(rule, times);
    if (count == 0) {
        buffer_add(out, "at no time");
        return false;
    }
    const bool has_ticks = rule_extras(rule)->tick_count > 0;
    const Usec spacing = has_ticks ? 0 : even_spacing(rule) * USEC_PER_SEC;
    if (count <= (spacing > 0 ? FEW_TIMES : MOST_TIMES)) {
        buffer_add(out, "at ");
        for (size_t i = 0; i < count; i++) {
            english_separator(out, i, count, " and ");
            add_time(out, times[i], has_ticks || rule->seconds != 1);
        }
        return true;
    }
    const Usec last = times_last_second(rule) * USEC_PER_SEC;
    const bool all_day = last + spacing - times[0] == USEC_PER_DAY;
    if (has_ticks) {
        add_with_ticks(out, rule);
    } else if (spacing > 0 && all_day && times[0] == 0) {
        english_period(out, spacing);
    } else if (spacing > 0 && (!all_day || !reads_well_by_fields(spacing))) {
        english_period(out, spacing);
        buffer_add_char(out, ' ');
        add_range(out, times[0], last);
    } else {
        add_field_by_field(out, rule);
    }
    return false;
}

static void add_minute(Buffer *out, int minute) {
    const bool next_day = minute > MINUTES_PER_DAY;
    english_time(out, (next_day ? minute - MINUTES_PER_DAY : minute) * USEC_PER_MINUTE);
    buffer_add(out, next_day ? " the next day" : "");
}

/* True as for describe_times. */
static bool add_window(Buffer *out, const Span *span) {
    if (!span->random && span->parts > FEW_TIMES && span->length % span->parts == 0) {
        buffer_add(out, "at the first chance ");
        english_period(out, span->length / span->parts * USEC_PER_MINUTE);
        if (span->start != 0 || span->length != MINUTES_PER_DAY) {
            buffer_add(out, " from ");
            add_minute(out, span->start);
            buffer_add(out, " to ");
            add_minute(out, span_opening(span, span->parts - 1));
        }
        return false;
    }
    buffer_add(out, span->random ? "at a random time " : "at the first chance ");
    if (span->parts > 1) {
        buffer_add(out, "in each of ");
        english_amount(out, span->parts, "window");
        buffer_add_char(out, ' ');
    }
    buffer_add(out, "between ");
    add_minute(out, span->start);
    buffer_add(out, " and ");
    add_minute(out, span->start + span->length);
    return true;
}

static bool add_spans(Buffer *out, const Rule *rule) {
    const size_t count = MIN(rule->span_count, (size_t)MOST_ITEMS + 1);
    bool certain = true;
    for (size_t i = 0; i < count; i++) {
        const Span *span = &rule->spans[i];
        english_separator(out, i, count, " and ");
        if (i == MOST_ITEMS && rule->span_count > count) {
            english_others(out, rule->span_count - i, "time");
        } else if (span->length > 0) {
            certain = add_window(out, span);
        } else {
            buffer_add(out, i > 0 && span[-1].length == 0 ? "" : "at ");
            add_minute(out, span->start);
        }
    }
    return certain;
}

bool describe_times(Buffer *out, const Rule *rule) {
    return rule->span_count > 0 ? add_spans(out, rule) : add_by_fields(out, rule);
}
