#include "cli/commands.h"
#include "cli/options.h"
#include "cli/render/runs.h"
#include "protocol/fields.h"
#include "protocol/forms.h"
#include "protocol/request.h"

enum { USUAL_RUNS = 20 };

static const Option OPTION_COUNT = {"count", 'n', "N", "how many runs to show (default 20)"};
static const Option OPTION_FAILED = {"failed", 0, NULL,
                                     "hide runs with the result 'ok' or 'skipped'"};
static const Option OPTION_SINCE = {"since", 0, "TIME",
                                    "all runs since this time, such as yesterday or -2h"};
static const Option OPTION_UNTIL = {"until", 0, "TIME", "only runs up to this time"};

static void show(Cli *cli, const json_t *result) {
    const char *name = cli_operand(cli, 0);
    if (field_size(result, "runs") > 0) {
        runs_show(cli, json_object_get(result, "runs"), name == NULL || is_glob(name), 0);
    } else if (is_glob(name)) {
        terminal_line(&cli->out, STYLE_PLAIN, "No %sruns found for jobs that match '%s'.",
                      cli_flag(cli, &OPTION_FAILED) ? "failed " : "", name);
    } else if (cli_flag(cli, &OPTION_SINCE) || cli_flag(cli, &OPTION_UNTIL)) {
        terminal_line(&cli->out, STYLE_PLAIN, "No %sruns in that time.",
                      cli_flag(cli, &OPTION_FAILED) ? "failed " : "");
    } else {
        terminal_line(&cli->out, STYLE_PLAIN, "%s",
                      cli_flag(cli, &OPTION_FAILED) ? "No failed runs." : "No runs yet.");
    }
}

static int run(Cli *cli) {
    uint64_t count = cli_flag(cli, &OPTION_SINCE) ? MOST_HISTORY_RUNS : USUAL_RUNS;
    Instant since = INSTANT_NONE;
    Instant until = INSTANT_NEVER;
    int status = option_number(cli, &OPTION_COUNT, 1, UINT32_MAX, &count);
    status = status == EXIT_DONE ? option_instant(cli, &OPTION_SINCE, &since) : status;
    status = status == EXIT_DONE ? option_instant(cli, &OPTION_UNTIL, &until) : status;
    if (status == EXIT_DONE && since > until) {
        status = cli_fail_usage(cli, "--since is later than --until");
    }
    if (status != EXIT_DONE) {
        return status;
    }
    if (count > MOST_HISTORY_RUNS) {
        cli_warn(cli, "the daemon returns at most %d runs", MOST_HISTORY_RUNS);
        count = MOST_HISTORY_RUNS;
    }
    json_t *params = job_or_glob_params(cli, operand_is_glob(cli));
    json_object_set_new(params, "n", json_integer((json_int_t)count));
    json_object_set_new(params, "failed", json_boolean(cli_flag(cli, &OPTION_FAILED)));
    json_object_set_new(params, "since", instant_json(since, zone_utc()));
    json_object_set_new(params, "until", instant_json(until, zone_utc()));
    return client_ask(cli, params, show);
}

const Command COMMAND_HISTORY = {
    .name = "history",
    .operands = "[JOB]",
    .most_operands = 1,
    .summary = "list past runs, newest first",
    .details = "Lists finished runs with their result, CPU time and peak memory. Skipped and "
               "missed events are listed too, with the reason. JOB is a name or a pattern; without "
               "it, all jobs are shown.",
    .example = "backup --failed",
    .uses_daemon = true,
    .options = {&OPTION_FAILED, &OPTION_SINCE, &OPTION_UNTIL, &OPTION_COUNT},
    .run = run,
};
