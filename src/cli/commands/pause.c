/* `pause`, `resume`, `mute` and `unmute`. */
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
static const Option OPTION_UNTIL = {"until", 0, "TIME",
                                    "resume automatically at this time, such as +2h or tomorrow"};

static const Option OPTION_MUTE_UNTIL = {"until", 0, "TIME",
                                         "when the mute ends, such as +2h or tomorrow (required)"};
static const Option OPTION_REASON = {"reason", 0, "TEXT",
                                     "a reason to show in 'status' and the log"};

static bool is_mute(const Cli *cli) {
    return cli->command == &COMMAND_MUTE || cli->command == &COMMAND_UNMUTE;
}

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
    static const char *const DONE[2][2] = {{"Resumed ", "Paused "}, {"Unmuted ", "Muted "}};
    const char *state = is_mute(cli) ? "muted" : "paused";
    const bool is_on = field_flag(result, state);
    if (!field_flag(result, "changed") && field_count(result, "matched") > 0) {
        terminal_line(out, STYLE_PLAIN,
                      is_on ? "All matching jobs were %s already." : "No matching job was %s.",
                      state);
        return;
    }
    if (!field_flag(result, "changed")) {
        terminal_line(out, STYLE_PLAIN, is_on ? "%s was %s already." : "%s was not %s.",
                      field_text(result, "job"), state);
        return;
    }
    terminal_add(out, STYLE_PLAIN, DONE[is_mute(cli)][is_on]);
    add_changed(out, result);
    if (field_instant(result, "until") != INSTANT_NONE) {
        terminal_add(out, STYLE_PLAIN, " until ");
        when_add(cli, field_instant(result, "until"));
    }
    terminal_hang(out, 2);
    terminal_line(out, STYLE_PLAIN, ".");
    if (text_equal(field_text(result, "channels"), "owner")) {
        cli_note(cli,
                 "only your own alert channels are muted; the administrator still gets alerts");
    }
}

static int run(Cli *cli) {
    const char *job = cli_operand(cli, 0);
    if ((job != NULL) == cli_flag(cli, &OPTION_ALL)) {
        return cli_fail_usage(cli, "%s needs JOB or --all%s", cli->command->name,
                              job != NULL ? ", but not both" : "");
    }
    Instant until = INSTANT_NONE;
    const int status =
        option_instant(cli, is_mute(cli) ? &OPTION_MUTE_UNTIL : &OPTION_UNTIL, &until);
    if (status != EXIT_DONE) {
        return status;
    }
    if (cli->command == &COMMAND_MUTE && until == INSTANT_NONE) {
        return cli_fail_usage(cli, "mute needs an end time: add --until, as in --until +2h");
    }
    return client_ask(cli,
                      json_pack("{so so so}", "job", json_text(job != NULL ? job : "*"), "until",
                                instant_json(until, zone_utc()), "reason",
                                json_text(cli_value(cli, &OPTION_REASON))),
                      show);
}

const Command COMMAND_PAUSE = {
    .name = "pause",
    .operands = "[JOB]",
    .most_operands = 1,
    .summary = "skip a job's runs until it is resumed",
    .details =
        "Stops the daemon from starting the job until it is resumed. JOB is a name or a pattern. "
        "The pause stays after a restart of the daemon. A run that has already started continues.",
    .example = "'backup-*' --until tomorrow",
    .uses_daemon = true,
    .options = {&OPTION_UNTIL, &OPTION_REASON, &OPTION_ALL},
    .run = run,
};

const Command COMMAND_RESUME = {
    .name = "resume",
    .operands = "[JOB]",
    .most_operands = 1,
    .summary = "undo a pause",
    .details =
        "Lets a paused job run again, starting with its next event. JOB is a name or a pattern.",
    .example = "backup",
    .uses_daemon = true,
    .options = {&OPTION_ALL},
    .run = run,
};

const Command COMMAND_MUTE = {
    .name = "mute",
    .operands = "[JOB]",
    .most_operands = 1,
    .summary = "turn off a job's alerts for a while",
    .details = "Turns off the job's alerts until the given time. JOB is a name or a pattern. The "
               "job keeps running, and the mute stays after a restart of the daemon. If the job is "
               "unhealthy when the mute ends, an alert is sent then.",
    .example = "'db-*' --until +2h --reason 'moving the database'",
    .uses_daemon = true,
    .options = {&OPTION_MUTE_UNTIL, &OPTION_REASON, &OPTION_ALL},
    .run = run,
};

const Command COMMAND_UNMUTE = {
    .name = "unmute",
    .operands = "[JOB]",
    .most_operands = 1,
    .summary = "end a mute early",
    .details = "Turns the job's alerts back on. JOB is a name or a pattern. If the job is still "
               "unhealthy, an alert is sent immediately.",
    .example = "'db-*'",
    .uses_daemon = true,
    .options = {&OPTION_ALL},
    .run = run,
};
