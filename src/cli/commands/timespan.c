#include "calendar/time/timespan.h"

#include <inttypes.h>

#include "cli/commands.h"

static int run(Cli *cli) {
    const char *text = cli_operand(cli, 0);
    Usec span;
    Error error;
    if (!timespan_parse(text, &span, &error)) {
        return cli_fail_in(cli, text, &error);
    }
    AUTO_BUFFER normalized = {0};
    timespan_format(&normalized, span, 1);
    if (cli->json) {
        AUTO_JSON *answer =
            json_pack("{ss sI}", "normalized", buffer_text(&normalized), "usec", (json_int_t)span);
        terminal_json(&cli->out, answer);
        return EXIT_DONE;
    }
    terminal_field_line(&cli->out, "Normal form", STYLE_BOLD, "%s", buffer_text(&normalized));
    if (span != USEC_INFINITY) {
        terminal_field_line(&cli->out, "Microseconds", STYLE_PLAIN, "%" PRId64, span);
    }
    return EXIT_DONE;
}

const Command COMMAND_TIMESPAN = {
    .name = "timespan",
    .operands = "SPAN",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "show how a time span is parsed",
    .details = "Shows the normal form and the value of a time span. All durations in polycron use "
               "this syntax. A number with no unit means seconds.",
    .example = "'1.5h 90s'",
    .run = run,
};
