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
    show_commands(out, "Commands that use the daemon", true);
    show_commands(out, "Commands that work without the daemon", false);
    show_heading(out, "Pages of the manual, for example 'polycron help alerts'");
    pages_list(out);
    terminal_end_line(out);
    terminal_line(out, STYLE_PLAIN, "Every command has --help and --json.");
    terminal_line(out, STYLE_PLAIN,
                  "Exit status: 0 success, 1 failure, 2 usage error, 3 daemon not reachable.");
}

/* A command or topic hides a page of the same name, so it says how to reach that page. */
static void mention_page(Terminal *out, const char *name) {
    const Page *page = page_find(name);
    if (page != NULL) {
        terminal_end_line(out);
        terminal_line(out, STYLE_PLAIN, "See also the page of the manual: polycron help %s",
                      page->file);
    }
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
    mention_page(out, command->name);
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

static const Command *command_named(const char *name) {
    const Command *const *command = COMMANDS;
    while (*command != NULL && !text_equal((*command)->name, name)) {
        command++;
    }
    return *command;
}

static bool show_topic_or_page(Terminal *out, const char *name) {
    if (topic_show(out, name)) {
        mention_page(out, name);
        return true;
    }
    const Page *page = page_find(name);
    if (page == NULL) {
        return false;
    }
    page_show(out, page);
    const bool is_command = command_named(page->name) != NULL;
    if (is_command || topic_exists(page->name)) {
        terminal_end_line(out);
        terminal_line(out, STYLE_PLAIN, "See also the %s of this name: polycron help %s",
                      is_command ? "command" : "key or topic", page->name);
    }
    return true;
}

static int explain_topic(Cli *cli, const char *name) {
    const bool interactive = cli->out.interactive;
    cli->out.interactive = true;
    const bool known = !cli->json && show_topic_or_page(&cli->out, name);
    cli->out.interactive = interactive;
    if (known) {
        return EXIT_DONE;
    }
    if (cli->json) {
        return cli_fail_usage(cli, "unknown command '%s'; --json works only for commands", name);
    }
    Nearest nearest = {.word = name};
    for (const Command *const *command = COMMANDS; *command != NULL; command++) {
        nearest_offer(&nearest, (*command)->name);
    }
    topics_offer(&nearest);
    return nearest.best != NULL
               ? cli_fail_usage(cli, "unknown command or topic '%s'; did you mean '%s'?", name,
                                nearest.best)
               : cli_fail_usage(
                     cli,
                     "unknown command or topic '%s'; 'polycron help' lists the commands and pages",
                     name);
}

static int run(Cli *cli) {
    const char *name = cli_operand(cli, 0);
    const Command *command = name != NULL ? command_named(name) : NULL;
    if (name != NULL && command == NULL) {
        return explain_topic(cli, name);
    }
    help_show(cli, command);
    return EXIT_DONE;
}

const Command COMMAND_HELP = {
    .name = "help",
    .operands = "[TOPIC]",
    .most_operands = 1,
    .summary = "explain a command or key, or show a page of the manual",
    .details =
        "Without TOPIC, lists the commands and the pages of the manual. TOPIC is a command, a key, a schedule syntax, a page, or one of 'schedules', 'keys' and 'config'. If a page has the same name as another topic, add .md to get the page: 'polycron help at.md'.",
    .example = "catch-up",
    .run = run,
};
