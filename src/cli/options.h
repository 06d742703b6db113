/* Reads a command line against a command's table, and the options that commands share. */
#pragma once

#include "calendar/syntax/options.h"
#include "cli/cli.h"

extern const Option OPTION_ANACRONTAB;
extern const Option OPTION_CONFIG;
extern const Option OPTION_CRON;
extern const Option OPTION_CRONTAB;
extern const Option OPTION_FIVE_FIELDS;
extern const Option OPTION_FROM; /* main.c makes it the Cli's `now` */
extern const Option OPTION_HELP;
extern const Option OPTION_JSON;
extern const Option OPTION_SOCKET;
extern const Option OPTION_SPOOL;
extern const Option OPTION_STRICT;
extern const Option OPTION_SYSTEM_CRONTAB;
extern const Option OPTION_TIMEOUT;
extern const Option OPTION_TZ;

enum { MOST_SHARED_OPTIONS = 4 };

typedef struct OptionList {
    const Option *items[MOST_OPTIONS + MOST_SHARED_OPTIONS];
    size_t count;
} OptionList;

/* The command's own, then those that every command of its kind has. */
OptionList command_options(const Command *command);

/* Each of the following returns EXIT_DONE, or prints an error and returns its exit status. */

/* Fills in the options and operands. argv[0] is the command's name. Call it only once. */
int options_parse(Cli *cli, int argc, char *const *argv);

/* These leave the result alone if the option was not given. */
int option_number(Cli *cli, const Option *option, uint64_t least, uint64_t most, uint64_t *number);
int option_span(Cli *cli, const Option *option, Usec *span);
int option_instant(Cli *cli, const Option *option, Instant *instant);
int option_five_fields(Cli *cli, FiveFields *five_fields);
