/* The definition of a command, and the state passed to it. Help and the validation of the command
 * line are generated from these tables. */
#pragma once

#include "calendar/time/zone.h"
#include "cli/render/terminal.h"

enum { EXIT_DONE = 0, EXIT_FAILED = 1, EXIT_USAGE = 2, EXIT_NO_DAEMON = 3 };

typedef struct Option {
    const char *name;
    char letter;       /* or 0 */
    const char *value; /* what help calls its value; NULL if it takes none */
    const char *help;
} Option;

enum { MOST_OPTIONS = 14 };

typedef struct Cli Cli;

typedef struct Command {
    const char *name;
    const char *operands; /* as help shows them; NULL if there are none */
    size_t fewest_operands;
    size_t most_operands;
    const char *summary;
    const char *details; /* a paragraph for its own help */
    const char *example; /* what follows the command's name */
    bool uses_daemon;
    const Option *options[MOST_OPTIONS]; /* its own; see command_options */
    int (*run)(Cli *cli);                /* returns the exit status */
} Command;

typedef struct GivenOption {
    const Option *option;
    const char *value;
} GivenOption;

/* One run of the program. The options' values and the operands are borrowed from argv. */
struct Cli {
    const Command *command; /* NULL until it is known */
    ARRAY(GivenOption) options;
    ARRAY(const char *) operands;
    size_t operands_after_dashes;
    bool json;
    Terminal out;
    Terminal err;
    Instant now; /* the current time, or the value of --from */
    ZoneCache *zones;
    const Zone *zone; /* that of --tz, or else the local one */
};

/* The value that the option was last given: "" if it takes none, NULL if it was not given. */
const char *cli_value(const Cli *cli, const Option *option);
bool cli_flag(const Cli *cli, const Option *option);

/* NULL if there are not that many. */
const char *cli_operand(const Cli *cli, size_t index);

/* These write to standard error. The first three return the exit status that goes with them. */
PRINTF_LIKE(2, 3) int cli_fail(Cli *cli, const char *format, ...);
PRINTF_LIKE(2, 3) int cli_fail_usage(Cli *cli, const char *format, ...);
/* With the error's hint, and a caret in `text` unless that is NULL. */
int cli_fail_in(Cli *cli, const char *text, const Error *error);
PRINTF_LIKE(2, 3) void cli_warn(Cli *cli, const char *format, ...);
PRINTF_LIKE(2, 3) void cli_note(Cli *cli, const char *format, ...);
/* These add to the previous message. An empty hint prints nothing. */
void cli_caret(Cli *cli, const char *text, size_t offset);
void cli_hint(Cli *cli, const char *hint);
