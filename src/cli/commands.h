/* The table of commands. Each is defined in the file of its name. */
#pragma once

#include "cli/cli.h"

extern const Command COMMAND_AGENDA;
extern const Command COMMAND_AT;
extern const Command COMMAND_ALERT_TEST;
extern const Command COMMAND_CALENDAR;
extern const Command COMMAND_CHANGES;
extern const Command COMMAND_CHECK;
extern const Command COMMAND_CONVERT;
extern const Command COMMAND_CRONTAB;
extern const Command COMMAND_EDIT;
extern const Command COMMAND_HEALTH;
extern const Command COMMAND_HELP;
extern const Command COMMAND_HISTORY;
extern const Command COMMAND_HOSTS;
extern const Command COMMAND_IMPORT;
extern const Command COMMAND_KILL;
extern const Command COMMAND_LIST;
extern const Command COMMAND_LOGS;
extern const Command COMMAND_METRICS;
extern const Command COMMAND_MUTE;
extern const Command COMMAND_NEXT;
extern const Command COMMAND_PAUSE;
extern const Command COMMAND_RELOAD;
extern const Command COMMAND_RESUME;
extern const Command COMMAND_RUN;
extern const Command COMMAND_STATUS;
extern const Command COMMAND_TIMESPAN;
extern const Command COMMAND_TIMESTAMP;
extern const Command COMMAND_TOP;
extern const Command COMMAND_UNMUTE;
extern const Command COMMAND_WATCH;
extern const Command COMMAND_WEB;

/* In the order of the help; NULL after the last. */
extern const Command *const COMMANDS[];

/* Prints an error and returns NULL if there is no such command. */
const Command *command_find(Cli *cli, const char *name);

/* The help of one command, or for NULL the list of them all. */
void help_show(Cli *cli, const Command *command);
