#include "cli/render/changes.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "protocol/fields.h"
#include "protocol/forms.h"

enum { USUAL_CHANGES = 20, MOST_CHANGES = 10000 };

static const Option OPTION_COUNT = {"count", 'n', "N", "how many changes to show (default 20)"};
static const Option OPTION_SINCE = {"since", 0, "TIME",
                                    "all changes since this time, such as yesterday or -2h"};

static void show(Cli *cli, const json_t *result) {
    for (size_t i = 0; i < field_size(result, "changes"); i++) {
        if (i > 0) {
            terminal_end_line(&cli->out);
        }
        recorded_change_show(cli, field_item(result, "changes", i), 0);
    }
    if (field_size(result, "changes") == 0) {
        terminal_line(&cli->out, STYLE_PLAIN, "No changes %s.",
                      cli_flag(cli, &OPTION_SINCE) ? "in that time" : "are recorded");
    }
}

static int run(Cli *cli) {
    uint64_t count = cli_flag(cli, &OPTION_SINCE) ? MOST_CHANGES : USUAL_CHANGES;
    Instant since = INSTANT_NONE;
    int status = option_number(cli, &OPTION_COUNT, 1, UINT32_MAX, &count);
    status = status == EXIT_DONE ? option_instant(cli, &OPTION_SINCE, &since) : status;
    if (status != EXIT_DONE) {
        return status;
    }
    if (count > MOST_CHANGES) {
        cli_warn(cli, "the daemon returns at most %d changes", MOST_CHANGES);
        count = MOST_CHANGES;
    }
    json_t *params = job_params(cli);
    json_object_set_new(params, "n", json_integer((json_int_t)count));
    json_object_set_new(params, "since", instant_json(since, zone_utc()));
    return client_ask(cli, params, show);
}

const Command COMMAND_CHANGES = {
    .name = "changes",
    .operands = "[JOB]",
    .most_operands = 1,
    .summary = "list when jobs were added, changed or removed",
    .details = "Lists the changes to jobs, newest first, with the old and new values, and who made "
               "them if that is known. Changes made while the daemon was down are included. The "
               "values of env, URLs and on-alert are hidden.",
    .example = "backup",
    .uses_daemon = true,
    .options = {&OPTION_SINCE, &OPTION_COUNT},
    .run = run,
};
