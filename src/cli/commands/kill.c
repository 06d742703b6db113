#include <inttypes.h>

#include "base/text.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "protocol/fields.h"

static void show(Cli *cli, const json_t *result) {
    const char *job = field_text(result, "job");
    const uint64_t killed = field_count(result, "killed");
    const uint64_t cancelled = field_count(result, "cancelled");
    if (killed == 0 && field_flag(result, "withdrawn")) {
        terminal_line(&cli->out, STYLE_PLAIN, "Cancelled %s.", job);
        return;
    }
    if (killed > 0 || cancelled == 0) {
        terminal_line(&cli->out, STYLE_PLAIN, "Stopping %" PRIu64 " run%s of %s.", killed,
                      text_plural(killed), job);
    }
    if (cancelled > 0) {
        terminal_line(&cli->out, STYLE_PLAIN, "Cancelled %" PRIu64 " waiting run%s of %s.",
                      cancelled, text_plural(cancelled), job);
    }
}

static int run(Cli *cli) {
    return client_ask(cli, job_params(cli), show);
}

const Command COMMAND_KILL = {
    .name = "kill",
    .operands = "JOB",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "stop a job's running and queued runs",
    .details = "Sends SIGTERM to every process of the job's runs, and SIGKILL after its "
               "kill-after. Runs that are queued or waiting for a retry are cancelled. The job "
               "still runs at its next event. A job created with 'polycron at' is removed.",
    .example = "backup",
    .uses_daemon = true,
    .run = run,
};
