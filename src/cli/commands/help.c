#include "base/text.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/topics.h"

enum { TEXT_COLUMN = 24 };

static json_t *command_json(const Command *command) {
    const OptionList list = command_options(command);
    json_t *options = json_array();
    for (size_t i = 0; i < list.count; i++) {
        const Option *option = list.items[i];
        const char letter[] = {option->letter, '\0'};
        json_array_append_new(options, json_pack("{ss ss? ss? ss}", "name", option->name, "letter",
                                                 option->letter != 0 ? letter : NULL, "value",
                                                 option->value, "help", option->help));
    }
    return json_pack("{ss ss? ss sb so}", "name", command->name, "operands", command->operands,
                     "summary", command->summary, "daemon", command->uses_daemon, "options",
                     options);
}

static json_t *commands_json(void) {
    json_t *commands = json_array();
    for (const Command *const *command = COMMANDS; *command != NULL; command++) {
        json_array_append_new(commands, command_json(*command));
    }
    return json_pack("{so}", "commands", commands);
}

static void show_entry(Terminal *out, const char *name, const char *value, const char *text) {
    terminal_printf(out, STYLE_BOLD, "  %s", name);
    terminal_printf(out, STYLE_PLAIN, " %s ", value != NULL ? value : "");
    if (out->line.length > TEXT_COLUMN) {
        terminal_end_line(out);
    }
    terminal_pad(out, TEXT_COLUMN);
    terminal_hang(out, TEXT_COLUMN);
    terminal_line(out, STYLE_PLAIN, "%s", text);
}

static void show_heading(Terminal *out, const char *heading) {
    terminal_end_line(out);
    terminal_line(out, STYLE_PLAIN, "%s:", heading);
}

static void show_commands(Terminal *out, const char *heading, bool use_daemon) {
    show_heading(out, heading);
    for (const Command *const *command = COMMANDS; *command != NULL; command++) {
        if ((*command)->uses_daemon == use_daemon) {
            show_entry(out, (*command)->name, (*command)->operands, (*command)->summary);
        }
    }
}

static void show_overview(Terminal *out) {
    terminal_line(out, STYLE_PLAIN, "Usage: polycron COMMAND [OPTION...] [ARGUMENT...]");
    terminal_line(out, STYLE_PLAIN, "       polycron --version");
    show_commands(out, "Ask the daemon", true);
    show_commands(out, "Without a daemon", false);
    terminal_end_line(out);
    terminal_line(out, STYLE_PLAIN, "Every command has --help and --json.");
    terminal_line(out, STYLE_PLAIN,
                  "Exit status: 0 done, 1 refused or failed, 2 wrong usage, 3 no daemon.");
}

static void show_command(Terminal *out, const Command *command) {
    terminal_line(out, STYLE_PLAIN, "Usage: polycron %s [OPTION...] %s", command->name,
                  command->operands != NULL ? command->operands : "");
    terminal_end_line(out);
    terminal_pad(out, 2);
    terminal_hang(out, 2);
    terminal_line(out, STYLE_PLAIN, "%s", command->details);
    show_heading(out, "Options");
    const OptionList list = command_options(command);
    for (size_t i = 0; i < list.count; i++) {
        const Option *option = list.items[i];
        AUTO_FREE char *name = option->letter != 0
                                   ? text_format("-%c, --%s", option->letter, option->name)
                                   : text_format("    --%s", option->name);
        show_entry(out, name, option->value, option->help);
    }
    if (command->example != NULL) {
        show_heading(out, "Example");
        terminal_line(out, STYLE_PLAIN, "  polycron %s %s", command->name, command->example);
    }
}

void help_show(Cli *cli, const Command *command) {
    if (cli->json) {
        AUTO_JSON *help = command != NULL ? command_json(command) : commands_json();
        terminal_json(&cli->out, help);
        return;
    }
    /* Help is prose, and is wrapped for a pager too. */
    const bool interactive = cli->out.interactive;
    cli->out.interactive = true;
    if (command != NULL) {
        show_command(&cli->out, command);
    } else {
        show_overview(&cli->out);
    }
    cli->out.interactive = interactive;
}

static int explain_topic(Cli *cli, const char *name, Nearest *nearest) {
    const bool interactive = cli->out.interactive;
    cli->out.interactive = true;
    const bool known = !cli->json && topic_show(&cli->out, name);
    cli->out.interactive = interactive;
    if (known) {
        return EXIT_DONE;
    }
    if (cli->json) {
        return cli_fail_usage(cli, "unknown command '%s'; topics have no JSON", name);
    }
    topics_offer(nearest);
    return nearest->best != NULL
               ? cli_fail_usage(cli, "unknown command or topic '%s'; did you mean '%s'?", name,
                                nearest->best)
               : cli_fail_usage(cli, "unknown command or topic '%s'", name);
}

static int run(Cli *cli) {
    const char *name = cli_operand(cli, 0);
    Nearest nearest = {.word = name};
    const Command *const *command = COMMANDS;
    while (name != NULL && *command != NULL && !text_equal((*command)->name, name)) {
        nearest_offer(&nearest, (*command++)->name);
    }
    if (*command == NULL) {
        return explain_topic(cli, name, &nearest);
    }
    help_show(cli, name != NULL ? *command : NULL);
    return EXIT_DONE;
}

const Command COMMAND_HELP = {
    .name = "help",
    .operands = "[TOPIC]",
    .most_operands = 1,
    .summary = "explain a command, 'schedules', 'keys' or 'config'",
    .details =
        "Lists the commands, or explains one. Other topics are 'schedules', 'keys' and 'config', the name of a syntax, and the name of a key.",
    .example = "catch-up",
    .run = run,
};
