#include "cli/client.h"
#include "cli/commands.h"
#include "cli/render/grid.h"
#include "protocol/fields.h"

/* The channels are tried in turn, and each may take a minute. */
#define TEST_TIMEOUT (30 * USEC_PER_MINUTE)

static void show(Cli *cli, const json_t *result) {
    static const Column COLUMNS[] = {{"CHANNEL", COLUMN_TEXT, 0},
                                     {"TO", COLUMN_NAME, 0},
                                     {"RESULT", COLUMN_TEXT, 0},
                                     {"ANSWER", COLUMN_NOTE, 0}};
    AUTO_GRID grid = GRID_OF(COLUMNS);
    for (size_t i = 0; i < field_size(result, "channels"); i++) {
        const json_t *channel = field_item(result, "channels", i);
        const bool worked = field_flag(channel, "ok");
        grid_add(&grid, STYLE_PLAIN, field_text(channel, "channel"));
        grid_add(&grid, STYLE_PLAIN, field_text(channel, "to"));
        grid_add(&grid, worked ? STYLE_GOOD : STYLE_BAD, worked ? "ok" : "failed");
        grid_add(&grid, STYLE_PLAIN, field_text(channel, "answer"));
    }
    grid_show(&grid, &cli->out);
}

static int run(Cli *cli) {
    AUTO_CLIENT client = client_for(cli);
    client.timeout = TEST_TIMEOUT;
    const int status = client_call(&client, "alert-test", job_params(cli));
    if (status != EXIT_DONE) {
        return status;
    }
    client_show(&client, show);
    return field_flag(client.result, "ok") ? EXIT_DONE : EXIT_FAILED;
}

const Command COMMAND_ALERT_TEST = {
    .name = "alert-test",
    .operands = "JOB",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "send a test alert to each of a job's alert channels",
    .details = "Makes the daemon send a test to the job's on-alert, alert-to, alert-url and "
               "ping-url, in the same way as a real alert, and prints the result for each. The "
               "exit status is 1 if a channel failed, or if the job has no channels.",
    .example = "backup",
    .uses_daemon = true,
    .run = run,
};
