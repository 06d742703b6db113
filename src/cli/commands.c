#include "cli/commands.h"

#include "base/text.h"

const Command *const COMMANDS[] = {
    &COMMAND_LIST,    &COMMAND_STATUS,     &COMMAND_HEALTH,    &COMMAND_HOSTS,
    &COMMAND_TOP,     &COMMAND_WEB,        &COMMAND_HISTORY,   &COMMAND_LOGS,
    &COMMAND_CHANGES, &COMMAND_RUN,        &COMMAND_AT,        &COMMAND_KILL,
    &COMMAND_PAUSE,   &COMMAND_RESUME,     &COMMAND_MUTE,      &COMMAND_UNMUTE,
    &COMMAND_RELOAD,  &COMMAND_ALERT_TEST, &COMMAND_WATCH,     &COMMAND_METRICS,
    &COMMAND_NEXT,    &COMMAND_CALENDAR,   &COMMAND_CONVERT,   &COMMAND_CHECK,
    &COMMAND_AGENDA,  &COMMAND_TIMESPAN,   &COMMAND_TIMESTAMP, &COMMAND_IMPORT,
    &COMMAND_CRONTAB, &COMMAND_EDIT,       &COMMAND_HELP,      NULL, /* the end */
};

const Command *command_find(Cli *cli, const char *name) {
    Nearest nearest = {.word = name};
    for (const Command *const *command = COMMANDS; *command != NULL; command++) {
        if (text_equal((*command)->name, name)) {
            return *command;
        }
        nearest_offer(&nearest, (*command)->name);
    }
    if (name[0] == '-') {
        cli_fail_usage(cli, "'%s' is not a command; options go after the command", name);
    } else if (nearest.best != NULL) {
        cli_fail_usage(cli, "unknown command '%s'; did you mean '%s'?", name, nearest.best);
    } else {
        cli_fail_usage(cli, "unknown command '%s'", name);
    }
    return NULL;
}
