#include <inttypes.h>

#include "cli/commands.h"
#include "cli/options.h"
#include "cli/render/runs.h"
#include "protocol/fields.h"

static const Option OPTION_RUN = {"run", 0, "ID", "that run, as 'history' numbers it"};
static const Option OPTION_FOLLOW = {"follow", 'f', NULL, "go on printing until the run ends"};

/* Only for a person, who would otherwise not know which run this was, or why it printed nothing. */
static void note_outcome(Cli *cli, const json_t *run) {
    terminal_end_relay(&cli->out);
    if (cli->out.interactive && !cli->json) {
        AUTO_BUFFER outcome = {0};
        run_describe(&outcome, run);
        cli_note(cli, "run %" PRIu64 "%s: %s", field_count(run, "id"),
                 field_number(run, "output_bytes") == 0 ? " printed nothing" : "", outcome.data);
    }
}

static int run(Cli *cli) {
    uint64_t id = 0;
    int status = option_number(cli, &OPTION_RUN, 1, INT64_MAX, &id);
    if (status != EXIT_DONE) {
        return status;
    }
    json_t *params = job_params(cli);
    json_object_set_new(params, "run", id > 0 ? json_integer((json_int_t)id) : json_null());
    json_object_set_new(params, "follow", json_boolean(cli_flag(cli, &OPTION_FOLLOW)));
    AUTO_CLIENT client = client_for(cli);
    status = client_call(&client, "logs", params);
    if (status != EXIT_DONE) {
        return status;
    }
    client_show(&client, output_relay);
    const json_t *shown = json_object_get(client.result, "run");
    if (field_flag(client.result, "elsewhere") && !cli->json) {
        cli_note(cli, "it is running on the host %s, which shares its output when it ends",
                 field_text(shown, "host"));
    }
    if (field_flag(client.result, "following")) {
        status = run_follow(&client, &shown);
    }
    if (status == EXIT_DONE) {
        note_outcome(cli, shown);
    }
    return status;
}

const Command COMMAND_LOGS = {
    .name = "logs",
    .operands = "JOB",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "print a run's output",
    .details =
        "Prints the kept output of the job's latest run, or of another. A pipe or a file gets "
        "the exact bytes; on a terminal, control characters are escaped.",
    .example = "backup -f",
    .uses_daemon = true,
    .options = {&OPTION_RUN, &OPTION_FOLLOW},
    .run = run,
};
