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
        terminal_line(&cli->out, STYLE_PLAIN, "Withdrew %s.", job);
        return;
    }
    if (killed > 0 || cancelled == 0) {
        terminal_line(&cli->out, STYLE_PLAIN, "Told %" PRIu64 " run%s of %s to end.", killed,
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
    .summary = "end a job's runs",
    .details =
        "Sends SIGTERM to every process of the job's runs, and SIGKILL after its kill-after. "
        "Runs that wait for their turn or for a retry are dropped. The schedule goes on, "
        "except that a job of 'polycron at' is withdrawn.",
    .example = "backup",
    .uses_daemon = true,
    .run = run,
};
