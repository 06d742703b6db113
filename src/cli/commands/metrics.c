#include <string.h>

#include "cli/client.h"
#include "cli/commands.h"
#include "protocol/fields.h"

static void show(Cli *cli, const json_t *result) {
    const char *text = field_text(result, "text");
    terminal_relay(&cli->out, text, strlen(text));
}

static int run(Cli *cli) {
    return client_ask(cli, json_object(), show);
}

const Command COMMAND_METRICS = {
    .name = "metrics",
    .summary = "print metrics for Prometheus",
    .details =
        "Prints each job's last success, next event, counts by result, duration and lateness "
        "in Prometheus's text format.",
    .uses_daemon = true,
    .run = run,
};
