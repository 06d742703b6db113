#include "cli/options.h"

#include <ctype.h>
#include <getopt.h>
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "calendar/syntax/syntax.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"

const Option OPTION_ANACRONTAB = {"anacrontab", 0, "FILE", "an anacrontab"};
const Option OPTION_CRON = {"cron", 0, NULL, "this machine's crontabs and anacrontab"};
const Option OPTION_CONFIG = {"config", 0, "FILE", "the daemon's config file"};
const Option OPTION_FIVE_FIELDS = {"five-fields", 0, "READING",
                                   "override five-fields in the config: krontab, cron or refuse"};
const Option OPTION_CRONTAB = {"crontab", 0, "FILE",
                               "a container's crontab; for a user's, see crontab -n"};
const Option OPTION_FROM = {"from", 0, "TIME", "start from this time instead of now"};
const Option OPTION_HELP = {"help", 'h', NULL, "show this help"};
const Option OPTION_JSON = {"json", 0, NULL, "print JSON"};
const Option OPTION_SOCKET = {"socket", 0, "PATH", "the daemon's socket (or POLYCRON_SOCKET)"};
const Option OPTION_SPOOL = {"spool", 0, "PATH", "a directory of users' crontabs"};
const Option OPTION_STRICT = {"strict", 0, NULL, "make an ambiguous schedule an error"};
const Option OPTION_SYSTEM_CRONTAB = {"system-crontab", 0, "PATH",
                                      "a crontab with a user column, or a directory"};
const Option OPTION_TIMEOUT = {"timeout", 0, "SPAN", "how long to wait for the daemon to answer"};
const Option OPTION_TZ = {"tz", 0, "ZONE", "use this time zone instead of the local one"};

/* What getopt_long returns for an operand, and for the first option that has no letter. */
enum { OPERAND = 1, FIRST_LONG_CODE = 256 };

OptionList command_options(const Command *command) {
    OptionList list = {0};
    for (; list.count < MOST_OPTIONS && command->options[list.count] != NULL; list.count++) {
        list.items[list.count] = command->options[list.count];
    }
    if (command->uses_daemon) {
        list.items[list.count++] = &OPTION_SOCKET;
        list.items[list.count++] = &OPTION_TIMEOUT;
    }
    list.items[list.count++] = &OPTION_JSON;
    list.items[list.count++] = &OPTION_HELP;
    return list;
}

static int code_of(const OptionList *list, size_t index) {
    const char letter = list->items[index]->letter;
    return letter != 0 ? letter : FIRST_LONG_CODE + (int)index;
}

static const Option *option_with_code(const OptionList *list, int code) {
    for (size_t i = 0; i < list->count; i++) {
        if (code_of(list, i) == code) {
            return list->items[i];
        }
    }
    return NULL;
}

static int refuse_option(Cli *cli, const OptionList *list, const char *argument, bool lacks_value) {
    const Option *known = option_with_code(list, optopt);
    if (known != NULL) {
        return lacks_value
                   ? cli_fail_usage(cli, "--%s needs a value: %s", known->name, known->value)
                   : cli_fail_usage(cli, "--%s takes no value", known->name);
    }
    AUTO_FREE char *typed = text_copy_part(argument, strcspn(argument, "="));
    Nearest nearest = {.word = typed + strspn(typed, "-")};
    for (size_t i = 0; i < list->count; i++) {
        nearest_offer(&nearest, list->items[i]->name);
    }
    if (nearest.best != NULL && strlen(nearest.word) > 1) {
        return cli_fail_usage(cli, "unknown option '%s'; did you mean --%s?", typed, nearest.best);
    }
    return cli_fail_usage(cli, "unknown option '%s'", typed);
}

static int check_operand_count(Cli *cli) {
    const Command *command = cli->command;
    if (cli->operands.count < command->fewest_operands) {
        return cli_fail_usage(cli, "%s needs %s", command->name, command->operands);
    }
    if (cli->operands.count <= command->most_operands) {
        return EXIT_DONE;
    }
    return cli_fail_usage(
        cli, "unexpected argument '%s'%s", cli->operands.items[command->most_operands],
        command->most_operands > 0 ? "; put text with spaces or * in quotes" : "");
}

int options_parse(Cli *cli, int argc, char *const *argv) {
    const OptionList list = command_options(cli->command);
    struct option table[COUNT_OF(list.items) + 1] = {0};
    AUTO_BUFFER letters = {0};
    buffer_add(&letters, "-:"); /* operands come in order, and the messages are ours */
    for (size_t i = 0; i < list.count; i++) {
        const Option *option = list.items[i];
        table[i] = (struct option){option->name, option->value ? required_argument : no_argument,
                                   NULL, code_of(&list, i)};
        if (option->letter != 0) {
            buffer_printf(&letters, "%c%s", option->letter, option->value != NULL ? ":" : "");
        }
    }
    while (optind < argc) {
        const char *argument = argv[optind];
        if (argument[0] == '-' && isdigit((unsigned char)argument[1])) { /* such as -5min */
            ARRAY_PUSH(&cli->operands, argv[optind++]);
            continue;
        }
        const int code = getopt_long(argc, argv, letters.data, table, NULL);
        const Option *option = option_with_code(&list, code);
        if (code == -1) {
            break;
        }
        if (code == OPERAND) {
            ARRAY_PUSH(&cli->operands, optarg);
        } else if (option != NULL) {
            ARRAY_PUSH(&cli->options, (GivenOption){option, option->value != NULL ? optarg : ""});
        } else {
            return refuse_option(cli, &list, argument, code == ':');
        }
    }
    cli->operands_after_dashes = (size_t)(argc - optind);
    for (int i = optind; i < argc; i++) {
        ARRAY_PUSH(&cli->operands, argv[i]);
    }
    cli->json = cli_flag(cli, &OPTION_JSON);
    return cli_flag(cli, &OPTION_HELP) ? EXIT_DONE : check_operand_count(cli);
}

int option_number(Cli *cli, const Option *option, uint64_t least, uint64_t most, uint64_t *number) {
    const char *text = cli_value(cli, option);
    if (text == NULL || (text_to_number(text, 10, most, number) && *number >= least)) {
        return EXIT_DONE;
    }
    return cli_fail_usage(cli, "--%s takes a number from %" PRIu64 " to %" PRIu64 ", not '%s'",
                          option->name, least, most, text);
}

static int refuse_value(Cli *cli, const Option *option, const Error *error) {
    Error named;
    error_at(&named, error->offset, "--%s: %s", option->name, error->message);
    error_hint(&named, "%s", error->hint);
    return cli_fail_in(cli, cli_value(cli, option), &named);
}

int option_span(Cli *cli, const Option *option, Usec *span) {
    const char *text = cli_value(cli, option);
    Error error;
    if (text == NULL) {
        return EXIT_DONE;
    }
    if (!timespan_parse(text, span, &error)) {
        return refuse_value(cli, option, &error);
    }
    return *span > 0 ? EXIT_DONE : cli_fail_usage(cli, "--%s must be more than 0", option->name);
}

int option_instant(Cli *cli, const Option *option, Instant *instant) {
    const char *text = cli_value(cli, option);
    const TimestampContext context = {.now = cli->now, .zone = cli->zone, .zones = cli->zones};
    Error error;
    return text == NULL || timestamp_parse(text, &context, instant, &error)
               ? EXIT_DONE
               : refuse_value(cli, option, &error);
}

int option_five_fields(Cli *cli, FiveFields *five_fields) {
    const char *text = cli_value(cli, &OPTION_FIVE_FIELDS);
    Error error;
    return text == NULL || five_fields_from_name(text, five_fields, &error)
               ? EXIT_DONE
               : cli_fail_usage(cli, "--five-fields: %s", error.message);
}
