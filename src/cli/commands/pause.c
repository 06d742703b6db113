#include "cli/client.h"
#include "cli/commands.h"
#include "cli/fields.h"

static void show(Cli *cli, const json_t *result) {
    terminal_line(&cli->out, STYLE_PLAIN,
                  field_flag(result, "changed") ? "Paused %s." : "%s was paused already.",
                  field_text(result, "job"));
}

static int run(Cli *cli) {
    return client_ask(cli, job_params(cli), show);
}

const Command COMMAND_PAUSE = {
    .name = "pause",
    .operands = "JOB",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "stop starting a job",
    .details = "Stops the daemon from starting the job until it is resumed, also after a restart. "
               "A run that has started goes on.",
    .example = "backup",
    .uses_daemon = true,
    .run = run,
};
