#include "calendar/time/timestamp.h"

#include <inttypes.h>

#include "cli/commands.h"
#include "cli/options.h"

static const Option OPTION_NOW = {"now", 0, "TIME",
                                  "count relative times from this time instead of now"};

static void show_unix_time(Terminal *out, Instant instant) {
    terminal_field(out, "Unix time");
    terminal_printf(out, STYLE_PLAIN, "@%" PRId64, instant / USEC_PER_SEC);
    if (instant % USEC_PER_SEC != 0) {
        terminal_printf(out, STYLE_PLAIN, ".%06" PRId64, instant % USEC_PER_SEC);
    }
    terminal_end_line(out);
}

static void show(Cli *cli, Instant instant, Instant now) {
    AUTO_BUFFER normalized = {0};
    AUTO_BUFFER in_utc = {0};
    AUTO_BUFFER rfc3339 = {0};
    AUTO_BUFFER relative = {0};
    timestamp_format(&normalized, instant, cli->zone);
    timestamp_format(&in_utc, instant, zone_utc());
    timestamp_format_rfc3339(&rfc3339, instant, cli->zone);
    timestamp_format_relative(&relative, instant, now);
    Terminal *out = &cli->out;
    if (cli->json) {
        AUTO_JSON *answer =
            json_pack("{so sI ss ss}", "normalized", json_text(normalized.data), "usec",
                      (json_int_t)instant, "instant", rfc3339.data, "relative", relative.data);
        terminal_json(out, answer);
        return;
    }
    terminal_field_line(out, "Normal form", STYLE_BOLD, "%s", normalized.data);
    if (zone_period(cli->zone, instant).offset != 0) {
        terminal_field_line(out, "In UTC", STYLE_PLAIN, "%s", in_utc.data);
    }
    terminal_field_line(out, "RFC 3339", STYLE_PLAIN, "%s", rfc3339.data);
    show_unix_time(out, instant);
    terminal_field_line(out, "From now", STYLE_PLAIN, "%s", relative.data);
}

static int run(Cli *cli) {
    TimestampContext context = {.now = cli->now, .zone = cli->zone, .zones = cli->zones};
    const int status = option_instant(cli, &OPTION_NOW, &context.now);
    if (status != EXIT_DONE) {
        return status;
    }
    const char *text = cli_operand(cli, 0);
    Instant instant;
    Error error;
    if (!timestamp_parse(text, &context, &instant, &error)) {
        return cli_fail_in(cli, text, &error);
    }
    show(cli, instant, context.now);
    return EXIT_DONE;
}

const Command COMMAND_TIMESTAMP = {
    .name = "timestamp",
    .operands = "TIME",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "show how a timestamp is parsed",
    .details = "Shows the normal form and the value of a timestamp. All points in time in polycron "
               "use this syntax: a date and time, RFC 3339, @SECONDS, or a relative form such as "
               "'tomorrow', '+3h30min' or '11min ago'.",
    .example = "--tz Europe/Berlin tomorrow",
    .options = {&OPTION_NOW, &OPTION_TZ},
    .run = run,
};
