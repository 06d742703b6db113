#include <string.h>

#include "base/bits.h"
#include "calendar/schedule/timetable.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/preview.h"
#include "cli/render/reading.h"
#include "cli/render/when.h"
#include "protocol/fields.h"

enum { USUAL_MONTHS = 4, MOST_MONTHS = 1200, DAY_WIDTH = 4, MONTH_WIDTH = 7 * DAY_WIDTH, GAP = 3 };

static const Option OPTION_MONTHS = {"months", 'n', "N", "how many months to show (default 4)"};

typedef struct Month {
    Date first;
    uint32_t firing_days; /* bit 0 is the 1st */
    uint32_t days_off;
} Month;

typedef ARRAY(Month) Months;

static void lay_out_months(Months *months, Date start, uint64_t count) {
    for (int index = start.year * 12 + start.month - 1;
         months->count < count && index / 12 <= YEAR_MAX; index++) {
        ARRAY_PUSH(months, (Month){.first = {index / 12, index % 12 + 1, 1}});
    }
}

/* The next local midnight, or the change of offset that comes before it. */
static Instant end_of_day(Instant instant, const Zone *zone) {
    const ZonePeriod period = zone_period(zone, instant);
    const Usec left = USEC_PER_DAY - floor_mod(instant + period.offset, USEC_PER_DAY);
    return MIN(instant + left, period.until);
}

static void mark_days(Month *month, const Timetable *timetable, const Zone *zone) {
    const int first = civil_days(month->first);
    const int length = civil_month_length(month->first.year, month->first.month);
    /* No zone is two days from UTC. */
    Instant after = MAX((first - 2) * USEC_PER_DAY, -1);
    Event event;
    while (timetable_next(timetable, after, &event) &&
           event.start < (first + length + 2) * USEC_PER_DAY) {
        const int day = local_time(event.start, zone).days - first;
        if (day >= 0 && day < length) {
            month->firing_days |= 1U << day;
        }
        after = end_of_day(event.start, zone) - 1;
    }
    for (int day = 0; timetable_exceptions(timetable) > 0 && day < length; day++) {
        month->days_off |= (uint32_t)timetable_exception_on(timetable, first + day, NULL) << day;
    }
}

static bool fires_on(const Month *month, int day) {
    return (month->firing_days >> (day - 1) & 1U) != 0;
}

/* Returns whether the month has a day in that week. */
static bool add_week(Terminal *out, const Month *month, int week, size_t left) {
    const int before_first = (civil_weekday(civil_days(month->first)) + 6) % 7;
    const int length = civil_month_length(month->first.year, month->first.month);
    const int monday = week * 7 - before_first + 1;
    for (int day = MAX(monday, 1); day < monday + 7 && day <= length; day++) {
        terminal_pad(out, left + (size_t)(day - monday) * DAY_WIDTH);
        if (fires_on(month, day)) {
            terminal_printf(out, STYLE_ACCENT, "[%2d]", day);
        } else if (bits_have(month->days_off, day - 1)) {
            terminal_printf(out, STYLE_WARNING, "(%2d)", day);
        } else {
            terminal_printf(out, STYLE_DIM, " %2d", day);
        }
    }
    return monday <= length;
}

static void draw_side_by_side(Terminal *out, const Month *months, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const char *name = civil_month_name(months[i].first.month);
        terminal_pad(out, i * (MONTH_WIDTH + GAP) + (MONTH_WIDTH - strlen(name) - 5) / 2);
        terminal_printf(out, STYLE_BOLD, "%s %d", name, months[i].first.year);
    }
    terminal_end_line(out);
    for (size_t i = 0; i < count; i++) {
        terminal_pad(out, i * (MONTH_WIDTH + GAP));
        terminal_add(out, STYLE_PLAIN, " Mo  Tu  We  Th  Fr  Sa  Su");
    }
    terminal_end_line(out);
    /* The first week that no month reaches makes the blank line below them. */
    bool has_days = true;
    for (int week = 0; has_days; week++) {
        has_days = false;
        for (size_t i = 0; i < count; i++) {
            has_days |= add_week(out, &months[i], week, i * (MONTH_WIDTH + GAP));
        }
        terminal_end_line(out);
    }
}

static void draw(Cli *cli, const Preview *preview, const Months *months) {
    Terminal *out = &cli->out;
    terminal_add(out, STYLE_BOLD, field_text(preview->answer, "description"));
    terminal_hang(out, 2);
    terminal_line(out, STYLE_DIM, " (%s)", field_text(preview->answer, "syntax"));
    terminal_end_line(out);
    const size_t across = MAX((out->width + GAP) / (MONTH_WIDTH + GAP), 1);
    int firing_days = 0;
    for (size_t i = 0; i < months->count; i++) {
        if (i % across == 0) {
            draw_side_by_side(out, &months->items[i], MIN(across, months->count - i));
        }
        firing_days += __builtin_popcount(months->items[i].firing_days);
    }
    terminal_hang(out, 2);
    if (firing_days > 0) {
        terminal_line(out, STYLE_PLAIN, "It runs on the %s in brackets (%d), in the time zone %s.",
                      firing_days == 1 ? "day" : "days", firing_days, zone_name(cli->zone));
        return;
    }
    Event event;
    terminal_add(out, STYLE_PLAIN, "It runs on none of these days.");
    if (timetable_next(&preview->timetable, cli->now, &event)) {
        terminal_add(out, STYLE_PLAIN, " The next event is ");
        when_add(cli, event.start);
        terminal_add(out, STYLE_PLAIN, ".");
    }
    terminal_end_line(out);
}

static void explain_days_off(Cli *cli, const Preview *preview) {
    const json_t *days = json_object_get(preview->answer, "days_off");
    terminal_line(&cli->out, STYLE_PLAIN, "The days in parentheses are excluded.");
    if (json_array_size(days) > 0) {
        terminal_end_line(&cli->out);
        days_off_show(cli, days, SIZE_MAX);
    }
}

static json_t *days_json(uint32_t days) {
    json_t *list = json_array();
    for (; days != 0; days &= days - 1) {
        json_array_append_new(list, json_integer(bits_first(days) + 1));
    }
    return list;
}

static json_t *months_json(const Months *months, bool with_days_off) {
    json_t *list = json_array();
    for (const Month *month = months->items; month < months->items + months->count; month++) {
        json_array_append_new(list,
                              json_pack("{si si so so*}", "year", month->first.year, "month",
                                        month->first.month, "days", days_json(month->firing_days),
                                        "off", with_days_off ? days_json(month->days_off) : NULL));
    }
    return list;
}

static Instant start_of(Date first, int days_later, const Zone *zone) {
    return zone_reaches(zone, (civil_days(first) + days_later) * USEC_PER_DAY, INSTANT_NONE);
}

static int run(Cli *cli) {
    uint64_t count = USUAL_MONTHS;
    AUTO_PREVIEW preview = {0};
    int status = option_number(cli, &OPTION_MONTHS, 1, MOST_MONTHS, &count);
    if (status == EXIT_DONE) {
        status = preview_read(cli, &preview);
    }
    if (status != EXIT_DONE) {
        return status;
    }
    Months months = {0};
    lay_out_months(&months, local_time(cli->now, cli->zone).date, count);
    for (size_t i = 0; i < months.count; i++) {
        mark_days(&months.items[i], &preview.timetable, cli->zone);
    }
    const bool with_days_off = timetable_exceptions(&preview.timetable) > 0;
    if (with_days_off && months.count > 0) {
        const Date last = months.items[months.count - 1].first;
        preview_add_days_off(
            &preview, start_of(months.items[0].first, 0, cli->zone),
            start_of(last, civil_month_length(last.year, last.month), cli->zone) - 1, true);
    }
    if (cli->json) {
        json_object_set_new(preview.answer, "months", months_json(&months, with_days_off));
    } else {
        draw(cli, &preview, &months);
    }
    if (!cli->json && with_days_off) {
        explain_days_off(cli, &preview);
    }
    preview_finish(cli, &preview);
    free(months.items);
    return EXIT_DONE;
}

const Command COMMAND_CALENDAR = {
    .name = "calendar",
    .operands = "EXPR",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "show a calendar with a schedule's days marked",
    .details = "Shows a calendar of whole months. Days on which an event of the schedule starts "
               "are in brackets. Excluded days are in parentheses.",
    .example = "-n 12 'fri5,23:00'",
    .options = {&OPTION_MONTHS, &OPTION_FROM, &OPTION_TZ, &OPTION_SYNTAX, &OPTION_EXCEPT,
                &OPTION_HOLIDAYS, &OPTION_HOLIDAYS_MATCH, &OPTION_HOLIDAYS_IGNORE,
                &OPTION_ON_EXCEPT, &OPTION_DST_GAP, &OPTION_STRICT, &OPTION_NAME,
                &OPTION_FIVE_FIELDS, &OPTION_CONFIG},
    .run = run,
};
