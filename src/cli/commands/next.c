#include "base/host.h"
#include "calendar/schedule/moment.h"
#include "calendar/time/timespan.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/preview.h"
#include "cli/render/reading.h"
#include "protocol/fields.h"

enum { USUAL_EVENTS = 5, MOST_EVENTS = 100000, DAYS_OFF_SHOWN = 12 };

static const Option OPTION_COUNT = {"count", 'n', "N", "how many events to show (default 5)"};

static json_t *find_events(const Cli *cli, const Timetable *timetable, uint64_t count) {
    const char *name = cli_value(cli, &OPTION_NAME);
    const HashKey key = moment_key(host_key(), name != NULL ? name : "");
    json_t *events = json_array();
    Event event = {.start = cli->now};
    while (json_array_size(events) < count && timetable_next(timetable, event.start, &event)) {
        const Instant at = moment_of(key, &event, 0, INSTANT_NONE);
        json_array_append_new(events, event_json(&event, at, cli->zone));
    }
    return events;
}

static void show(Cli *cli, const Preview *preview, uint64_t wanted) {
    Terminal *out = &cli->out;
    terminal_field_line(out, "Syntax", STYLE_PLAIN, "%s", field_text(preview->answer, "syntax"));
    terminal_field_line(out, "Normal form", STYLE_PLAIN, "%s",
                        field_text(preview->answer, "normalized"));
    terminal_field_line(out, "Meaning", STYLE_BOLD, "%s",
                        field_text(preview->answer, "description"));

    const json_t *events = json_object_get(preview->answer, "next");
    events_show(cli, "Next", events);
    if (json_array_size(events) == 0 && wanted > 0) {
        terminal_field_line(out, "Next", STYLE_PLAIN, "%s",
                            timetable_is_at_boot(&preview->timetable) ? "at the next boot"
                                                                      : "never");
    } else if (json_array_size(events) < wanted) {
        terminal_field_line(out, "", STYLE_DIM, "and never again");
    }
    days_off_show(cli, json_object_get(preview->answer, "days_off"), MAX(wanted, DAYS_OFF_SHOWN));
}

static int run(Cli *cli) {
    uint64_t count = USUAL_EVENTS;
    AUTO_PREVIEW preview = {0};
    int status = option_number(cli, &OPTION_COUNT, 0, MOST_EVENTS, &count);
    if (status == EXIT_DONE) {
        status = preview_read(cli, &preview);
    }
    if (status != EXIT_DONE) {
        return status;
    }
    json_t *events = find_events(cli, &preview.timetable, count);
    json_object_set_new(preview.answer, "next", events);
    if (timetable_exceptions(&preview.timetable) > 0) {
        const size_t found = json_array_size(events);
        const Instant last =
            found > 0 ? field_instant(json_array_get(events, found - 1), "start") : cli->now;
        /* If the schedule ends, its last events may have fallen on days off. */
        preview_add_days_off(&preview, cli->now + 1, last + (found < count ? USEC_PER_YEAR : 0),
                             false);
    }
    if (!cli->json) {
        show(cli, &preview, count);
    }
    preview_finish(cli, &preview);
    return EXIT_DONE;
}

const Command COMMAND_NEXT = {
    .name = "next",
    .operands = "EXPR",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "explain a schedule and show its next events",
    .details = "Shows which syntax reads the schedule, its normal form, its meaning in English and "
               "its next events, calculated as the daemon does. It warns if another syntax would "
               "read the same text differently.",
    .example = "-n 3 'Mon..Fri 09:30'",
    .options = {&OPTION_COUNT, &OPTION_FROM, &OPTION_TZ, &OPTION_SYNTAX, &OPTION_EXCEPT,
                &OPTION_HOLIDAYS, &OPTION_HOLIDAYS_MATCH, &OPTION_HOLIDAYS_IGNORE,
                &OPTION_ON_EXCEPT, &OPTION_DST_GAP, &OPTION_STRICT, &OPTION_NAME,
                &OPTION_FIVE_FIELDS, &OPTION_CONFIG},
    .run = run,
};
