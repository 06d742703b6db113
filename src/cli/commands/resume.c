#include "cli/client.h"
#include "cli/commands.h"
#include "cli/fields.h"

static void show(Cli *cli, const json_t *result) {
    terminal_line(&cli->out, STYLE_PLAIN,
                  field_flag(result, "changed") ? "Resumed %s." : "%s was not paused.",
                  field_text(result, "job"));
}

static int run(Cli *cli) {
    return client_ask(cli, job_params(cli), show);
}

const Command COMMAND_RESUME = {
    .name = "resume",
    .operands = "JOB",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "undo a pause",
    .details = "Lets a paused job run again, from its next event.",
    .example = "backup",
    .uses_daemon = true,
    .run = run,
};
