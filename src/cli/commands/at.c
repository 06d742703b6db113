#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "cli/at_time.h"
#include "cli/client.h"
#include "cli/commands.h"
#include "cli/import/shell.h"
#include "cli/options.h"
#include "cli/render/when.h"
#include "protocol/fields.h"

#define SCRIPT_LIMIT (64 * KIB)

static const Option OPTION_NAME = {"name", 0, "NAME",
                                   "the job's name (default at-1, at-2 and so on)"};

/* A variable that no `env` line can hold is set by the command. A shell would drop one whose name
 * it does not take. */
static void capture_environment(Buffer *lines, Buffer *command) {
    for (char **variable = environ; *variable != NULL; variable++) {
        if (!text_is_assignment(*variable)) {
            continue;
        }
        if (strchr(*variable, '\n') == NULL) {
            buffer_printf(lines, "%s\n", *variable);
        } else {
            buffer_add(command, "export ");
            shell_quote(command, *variable, strlen(*variable));
            buffer_add_char(command, '\n');
        }
    }
}

/* As the kernel would: the rest of the line is one argument. The script itself arrives on a
 * descriptor of its own, so that it does not read itself as input. */
static void add_interpreted(Buffer *command, const char *script) {
    AUTO_FREE char *line = text_copy_part(script + 2, strcspn(script + 2, "\r\n"));
    char *rest = line + strspn(line, " \t");
    buffer_add(command, "exec");
    shell_add_word(command, strsep(&rest, " \t"));
    if (rest != NULL && *(rest += strspn(rest, " \t")) != '\0') {
        shell_add_word(command, rest);
    }
    AUTO_BUFFER end = {0};
    for (buffer_add(&end, "END"); strstr(script, end.data) != NULL;) {
        buffer_add_char(&end, '_');
    }
    buffer_printf(command, " /dev/fd/3 3<<'%s'\n%s%s%s", end.data, script,
                  text_ends_with(script, "\n") ? "" : "\n", end.data);
}

static int read_script(Cli *cli, Buffer *command) {
    if (isatty(STDIN_FILENO)) {
        cli_note(cli, "type the commands, and end them with Ctrl-D");
        terminal_flush(&cli->err);
    }
    AUTO_BUFFER script = {0};
    if (!fd_read_all(STDIN_FILENO, SCRIPT_LIMIT, &script)) {
        return errno == EFBIG
                   ? cli_fail(
                         cli,
                         "the script is larger than %zu KiB; save it in a file, and give its path after --",
                         SCRIPT_LIMIT / KIB)
                   : cli_fail(cli, "cannot read the script: %s", strerror(errno));
    }
    const char *text = buffer_text(&script);
    if (strlen(text) < script.length) {
        return cli_fail(cli, "the script contains a NUL byte, so it is not text");
    }
    if (text[strspn(text, " \t\r\n")] == '\0') {
        return cli_fail_usage(
            cli, "nothing to run: give a command after --, or a script on standard input");
    }
    if (text_starts_with(text, "#!")) {
        add_interpreted(command, text);
    } else {
        buffer_add(command, text);
    }
    return EXIT_DONE;
}

static int read_time(Cli *cli, size_t words, Instant *instant) {
    AUTO_BUFFER text = {0};
    for (size_t i = 0; i < words; i++) {
        buffer_printf(&text, "%s%s", i > 0 ? " " : "", cli_operand(cli, i));
    }
    Error error;
    const TimestampContext context = {cli->now, cli->zone, cli->zones};
    if (at_time_parse(buffer_text(&text), &context, instant, &error)) {
        return EXIT_DONE;
    }
    if (words > 1 && words == cli->operands.count) {
        error_hint(&error, "if a command follows the time, put -- before it");
    } else if (error.hint[0] == '\0') {
        error_hint(&error, "times look like 18:00, 'tomorrow 9am', 2030-01-31 or +90min");
    }
    return cli_fail_in(cli, buffer_text(&text), &error);
}

static void show(Cli *cli, const json_t *result) {
    terminal_printf(&cli->out, STYLE_PLAIN, "%s runs at ", field_text(result, "job"));
    when_add(cli, whole_second(field_instant(result, "time")));
    terminal_line(&cli->out, STYLE_PLAIN, ".");
}

static int submit(Cli *cli, Instant instant, const Buffer *command, const Buffer *variables) {
    AUTO_FREE char *directory = get_current_dir_name();
    if (directory == NULL) {
        return cli_fail(cli, "cannot determine the current directory: %s", strerror(errno));
    }
    AUTO_BUFFER upload = {0};
    buffer_append(&upload, buffer_text(command), command->length + 1);
    buffer_append(&upload, directory, text_size(directory));
    buffer_append(&upload, buffer_text(variables), variables->length + 1);
    AUTO_BUFFER time = {0};
    timestamp_format_rfc3339(&time, instant, zone_utc());
    const mode_t mask = umask(0);
    umask(mask);
    AUTO_FREE char *octal = text_format("%03o", mask);

    AUTO_CLIENT client = client_for(cli);
    client.upload = &upload;
    const int status = client_call(&client, "at",
                                   json_pack("{ss ss so}", "time", time.data, "umask", octal,
                                             "name", json_text(cli_value(cli, &OPTION_NAME))));
    if (status == EXIT_DONE) {
        client_show(&client, show);
    }
    return status;
}

static int run(Cli *cli) {
    /* In `at -- TIME COMMAND`, the time is one word. */
    const size_t words = MAX(cli->operands.count - cli->operands_after_dashes, 1);
    Instant instant;
    int status = read_time(cli, words, &instant);
    if (status != EXIT_DONE) {
        return status;
    }
    AUTO_BUFFER variables = {0};
    AUTO_BUFFER command = {0};
    capture_environment(&variables, &command);
    if (words == cli->operands.count) {
        status = read_script(cli, &command);
    } else {
        buffer_add(&command, "exec");
        for (size_t i = words; i < cli->operands.count; i++) {
            shell_add_word(&command, cli_operand(cli, i));
        }
    }
    return status == EXIT_DONE ? submit(cli, instant, &command, &variables) : status;
}

const Command COMMAND_AT = {
    .name = "at",
    .operands = "TIME [-- COMMAND...]",
    .fewest_operands = 1,
    .most_operands = SIZE_MAX,
    .summary = "run a command once, later",
    .details = "Makes the daemon run the command once, as your user, in the current directory and "
               "environment. The arguments are passed unchanged. Without a command, it reads a "
               "script from standard input. TIME is a timestamp, a time span from now, or a "
               "schedule (its next event is used): 18:00, 'tomorrow 9am', friday, '4pm + 3 days', "
               "+90min. If the daemon is down at that time, the command runs late. The job appears "
               "in 'list' and 'history', and 'polycron kill' cancels it.",
    .example = "18:00 --name deploy -- make install",
    .uses_daemon = true,
    .options = {&OPTION_NAME, &OPTION_TZ},
    .run = run,
};
