/* The table of commands. Each is defined in the file of its name. */
#pragma once

#include "cli/cli.h"

extern const Command COMMAND_HELP;
extern const Command COMMAND_IMPORT;
extern const Command COMMAND_NEXT;
extern const Command COMMAND_TIMESPAN;
extern const Command COMMAND_TIMESTAMP;

/* In the order of the help; NULL after the last. */
extern const Command *const COMMANDS[];

/* NULL, after saying so, if there is none of that name. */
const Command *command_find(Cli *cli, const char *name);

/* The help of one command, or for NULL the list of them all. */
void help_show(Cli *cli, const Command *command);
