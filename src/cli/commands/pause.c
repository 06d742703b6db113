/* `pause` and `resume`. */
#include <inttypes.h>

#include "base/text.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/render/when.h"
#include "protocol/fields.h"
#include "protocol/forms.h"

enum { MOST_NAMED = 10 };

static const Option OPTION_ALL = {"all", 0, NULL, "every job"};
static const Option OPTION_UNTIL = {"until", 0, "TIME", "resume by itself then: +2h, tomorrow"};

static void add_changed(Terminal *out, const json_t *result) {
    const uint64_t count = field_count(result, "count");
    if (count == 0) {
        terminal_add(out, STYLE_PLAIN, field_text(result, "job"));
    } else if (count > MOST_NAMED) {
        terminal_printf(out, STYLE_PLAIN, "%" PRIu64 " jobs", count);
    }
    for (size_t i = 0; count <= MOST_NAMED && i < count; i++) {
        terminal_printf(out, STYLE_PLAIN, "%s%s",
                        i == 0          ? ""
                        : i + 1 < count ? ", "
                                        : " and ",
                        value_text(field_item(result, "jobs", i)));
    }
}

static void show(Cli *cli, const json_t *result) {
    Terminal *out = &cli->out;
    const bool paused = cli->command == &COMMAND_PAUSE;
    if (!field_flag(result, "changed") && field_count(result, "matched") > 0) {
        terminal_line(out, STYLE_PLAIN, "%s",
                      paused ? "All were paused already." : "None was paused.");
        return;
    }
    if (!field_flag(result, "changed")) {
        terminal_line(out, STYLE_PLAIN, paused ? "%s was paused already." : "%s was not paused.",
                      field_text(result, "job"));
        return;
    }
    terminal_add(out, STYLE_PLAIN, paused ? "Paused " : "Resumed ");
    add_changed(out, result);
    if (field_instant(result, "until") != INSTANT_NONE) {
        terminal_add(out, STYLE_PLAIN, " until ");
        when_add(cli, field_instant(result, "until"));
    }
    terminal_hang(out, 2);
    terminal_line(out, STYLE_PLAIN, ".");
}

static int run(Cli *cli) {
    const char *job = cli_operand(cli, 0);
    if ((job != NULL) == cli_flag(cli, &OPTION_ALL)) {
        return cli_fail_usage(cli, "%s needs JOB or --all%s", cli->command->name,
                              job != NULL ? ", but not both" : "");
    }
    Instant until = INSTANT_NONE;
    const int status = option_instant(cli, &OPTION_UNTIL, &until);
    if (status != EXIT_DONE) {
        return status;
    }
    return client_ask(cli,
                      json_pack("{so so}", "job", json_text(job != NULL ? job : "*"), "until",
                                instant_json(until, zone_utc())),
                      show);
}

const Command COMMAND_PAUSE = {
    .name = "pause",
    .operands = "[JOB]",
    .most_operands = 1,
    .summary = "stop starting a job",
    .details = "Stops the daemon from starting the job, or those that match a pattern, until it is "
               "resumed, also after a restart. A run that has started goes on.",
    .example = "'backup-*' --until tomorrow",
    .uses_daemon = true,
    .options = {&OPTION_UNTIL, &OPTION_ALL},
    .run = run,
};

const Command COMMAND_RESUME = {
    .name = "resume",
    .operands = "[JOB]",
    .most_operands = 1,
    .summary = "undo a pause",
    .details = "Lets a paused job run again from its next event, or those that match a pattern.",
    .example = "backup",
    .uses_daemon = true,
    .options = {&OPTION_ALL},
    .run = run,
};
