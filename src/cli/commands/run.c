#include <inttypes.h>

#include "base/text.h"
#include "cli/commands.h"
#include "cli/render/runs.h"
#include "protocol/fields.h"

static const Option OPTION_WAIT = {"wait", 'w', NULL, "show the output, and exit as the job does"};

static void show(Cli *cli, const json_t *result) {
    const char *job = field_text(result, "job");
    const uint64_t id = field_count(result, "run");
    if (field_flag(result, "following")) {
        if (id == 0) {
            cli_note(cli, "%s waits for its turn", job);
        }
    } else if (id == 0) {
        terminal_line(&cli->out, STYLE_PLAIN, "Queued %s: it waits for its turn.", job);
    } else {
        terminal_line(&cli->out, STYLE_PLAIN, "Started %s as run %" PRIu64 ".", job, id);
    }
}

static int exit_like(Cli *cli, const json_t *run) {
    if (text_equal(field_text(run, "result"), "ok")) {
        return EXIT_DONE;
    }
    AUTO_BUFFER outcome = {0};
    run_describe(&outcome, run);
    cli_fail(cli, "%s: %s", field_text(run, "job"), outcome.data);
    const uint64_t code = field_count(run, "exit_code");
    return code > 0 && code <= UINT8_MAX ? (int)code : EXIT_FAILED;
}

static int run(Cli *cli) {
    const bool wait = cli_flag(cli, &OPTION_WAIT);
    json_t *params = job_params(cli);
    json_object_set_new(params, "wait", json_boolean(wait));
    AUTO_CLIENT client = client_for(cli);
    int status = client_call(&client, "run", params);
    if (status != EXIT_DONE) {
        return status;
    }
    client_show(&client, show);
    if (!wait) {
        return EXIT_DONE;
    }
    const json_t *ended = NULL;
    status = run_follow(&client, &ended);
    return status == EXIT_DONE ? exit_like(cli, ended) : status;
}

const Command COMMAND_RUN = {
    .name = "run",
    .operands = "JOB",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "run a job now",
    .details = "Has the daemon run the job now, just as its schedule would: as its user, with its "
               "environment, condition, timeout, retries and hooks. Interrupting --wait leaves the "
               "run going; 'polycron kill' ends it.",
    .example = "backup --wait",
    .uses_daemon = true,
    .options = {&OPTION_WAIT},
    .run = run,
};
