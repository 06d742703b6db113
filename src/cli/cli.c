#include "cli/cli.h"

enum { MESSAGE_HANG = 2 };

const char *cli_value(const Cli *cli, const Option *option) {
    for (size_t i = cli->options.count; i-- > 0;) {
        if (cli->options.items[i].option == option) {
            return cli->options.items[i].value;
        }
    }
    return NULL;
}

bool cli_flag(const Cli *cli, const Option *option) {
    return cli_value(cli, option) != NULL;
}

const char *cli_operand(const Cli *cli, size_t index) {
    return index < cli->operands.count ? cli->operands.items[index] : NULL;
}

PRINTF_LIKE(4, 0)
static void say(Cli *cli, Style style, const char *label, const char *format, va_list arguments) {
    AUTO_BUFFER message = {0};
    buffer_vprintf(&message, format, arguments);
    terminal_add(&cli->err, style, label);
    terminal_hang(&cli->err, MESSAGE_HANG);
    terminal_line(&cli->err, STYLE_PLAIN, " %s", buffer_text(&message));
}

int cli_fail(Cli *cli, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    say(cli, STYLE_BAD, "polycron:", format, arguments);
    va_end(arguments);
    return EXIT_FAILED;
}

int cli_fail_usage(Cli *cli, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    say(cli, STYLE_BAD, "polycron:", format, arguments);
    va_end(arguments);
    const Command *command = cli->command;
    terminal_line(&cli->err, STYLE_DIM, "See 'polycron %s%s--help'.",
                  command != NULL ? command->name : "", command != NULL ? " " : "");
    return EXIT_USAGE;
}

void cli_warn(Cli *cli, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    say(cli, STYLE_WARNING, "polycron: warning:", format, arguments);
    va_end(arguments);
}

void cli_note(Cli *cli, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    say(cli, STYLE_DIM, "polycron:", format, arguments);
    va_end(arguments);
}

void cli_caret(Cli *cli, const char *text, size_t offset) {
    AUTO_BUFFER picture = {0};
    error_draw_caret(&picture, text, offset);
    terminal_block(&cli->err, 0, picture.data, picture.length);
}

void cli_hint(Cli *cli, const char *hint) {
    if (hint[0] != '\0') {
        terminal_add(&cli->err, STYLE_ACCENT, "  hint:");
        terminal_hang(&cli->err, sizeof "  hint:");
        terminal_line(&cli->err, STYLE_PLAIN, " %s", hint);
    }
}

int cli_fail_in(Cli *cli, const char *text, const Error *error) {
    cli_fail(cli, "%s", error->message);
    if (text != NULL && text[0] != '\0') {
        cli_caret(cli, text, error->offset);
    }
    cli_hint(cli, error->hint);
    return EXIT_FAILED;
}
