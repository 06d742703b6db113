#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/editor.h"
#include "cli/options.h"
#include "cli/user_crontab.h"
#include "jobs/catalog/crontab_sources.h"
#include "protocol/fields.h"

static const Option OPTION_LIST = {"list", 'l', NULL, "print the crontab"};
static const Option OPTION_EDIT = {"edit", 'e', NULL, "edit it with VISUAL or EDITOR"};
static const Option OPTION_REMOVE = {"remove", 'r', NULL, "remove it"};
static const Option OPTION_ASK = {"interactive", 'i', NULL, "ask before removing it"};
static const Option OPTION_DRY_RUN = {"dry-run", 'n', NULL, "only check FILE"};
static const Option OPTION_USER = {"user", 'u', "NAME", "use this user's crontab (root only)"};

/* Frees the result, and under --json prints it. */
static int conclude(Cli *cli, const CrontabCall *call, int status) {
    if (cli->json && call->result != NULL) {
        terminal_json(&cli->out, call->result);
    }
    json_decref(call->result);
    return status;
}

static int list(Cli *cli, const char *user) {
    CrontabCall call = {.action = SPOOL_LIST, .user = user};
    const int status = user_crontab_call(cli, &call);
    if (!cli->json) {
        AUTO_BUFFER content = {0};
        user_crontab_content(&call, &content);
        terminal_relay(&cli->out, buffer_text(&content), content.length);
        terminal_end_relay(&cli->out);
    }
    return conclude(cli, &call, status);
}

static int remove_crontab(Cli *cli, const char *user) {
    if (cli_flag(cli, &OPTION_ASK)) {
        CrontabCall look = {.action = SPOOL_LIST, .user = user};
        const int status = user_crontab_call(cli, &look);
        AUTO_FREE char *question =
            text_format("crontab: really delete %s's crontab?", field_text(look.result, "user"));
        json_decref(look.result);
        if (status != EXIT_DONE || !ask_yes_or_no(cli, question)) {
            return status;
        }
    }
    CrontabCall call = {.action = SPOOL_REMOVE, .user = user};
    const int status = user_crontab_call(cli, &call);
    return conclude(cli, &call, status);
}

static int install(Cli *cli, const char *user, const char *operand) {
    const char *path = operand != NULL ? operand : "-";
    const bool is_input = text_equal(path, "-");
    AUTO_CLOSE int fd = is_input ? -1 : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    AUTO_BUFFER content = {0};
    if ((!is_input && fd < 0) ||
        !fd_read_all(is_input ? STDIN_FILENO : fd, SPOOL_FILE_LIMIT, &content)) {
        terminal_line(&cli->err, STYLE_PLAIN, "%s: %s", path, strerror(errno));
        return EXIT_FAILED;
    }
    if (operand == NULL && content.length == 0) {
        return cli_fail_usage(
            cli,
            "the input is empty; use - to install an empty crontab, or -r to remove the crontab");
    }
    user_crontab_make_plain(&content);
    const bool only_checks = cli_flag(cli, &OPTION_DRY_RUN);
    CrontabCall call = {.action = only_checks ? SPOOL_CHECK : SPOOL_INSTALL,
                        .user = user,
                        .content = &content,
                        .source = path};
    const int status = user_crontab_call(cli, &call);
    if (status == EXIT_DONE && only_checks && !cli->json) {
        terminal_line(&cli->out, STYLE_PLAIN,
                      "The syntax of the crontab file was successfully checked.");
    }
    return conclude(cli, &call, status);
}

static int run(Cli *cli) {
    const char *user = cli_value(cli, &OPTION_USER);
    const char *operand = cli_operand(cli, 0);
    const int operations =
        cli_flag(cli, &OPTION_LIST) + cli_flag(cli, &OPTION_EDIT) + cli_flag(cli, &OPTION_REMOVE);
    if (operations > 1 || (operations > 0 && cli_flag(cli, &OPTION_DRY_RUN))) {
        return cli_fail_usage(cli, "only one operation permitted");
    }
    if (operations > 0 && operand != NULL) {
        return cli_fail_usage(cli, "no arguments permitted after this option");
    }
    /* At a terminal, the Ctrl-D of someone who is lost would wipe their crontab. */
    if (operations == 0 && operand == NULL && isatty(STDIN_FILENO)) {
        return cli_fail_usage(cli, "a file, or one of -l, -e and -r, is needed");
    }
    return cli_flag(cli, &OPTION_LIST)     ? list(cli, user)
           : cli_flag(cli, &OPTION_EDIT)   ? user_crontab_edit(cli, user, 0)
           : cli_flag(cli, &OPTION_REMOVE) ? remove_crontab(cli, user)
                                           : install(cli, user, operand);
}

const Command COMMAND_CRONTAB = {
    .name = "crontab",
    .operands = "[FILE]",
    .most_operands = 1,
    .summary = "install, list, edit or remove your crontab",
    .details = "Installs FILE as your crontab, like cron's crontab command. Use - for standard "
               "input. If the new crontab has an error, it is not installed and the old one is "
               "kept. The daemon writes the file. If no daemon is running, or with --spool, root "
               "can write to the spool directory directly.",
    .example = "-e",
    .uses_daemon = true,
    .options = {&OPTION_LIST, &OPTION_EDIT, &OPTION_REMOVE, &OPTION_ASK, &OPTION_DRY_RUN,
                &OPTION_USER, &OPTION_SPOOL, &OPTION_CONFIG},
    .run = run,
};
