/* Runs systemd's command-line tools against the service manager of this process's user. We use them
 * because only they know how the installed release encodes each of its hundreds of properties. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* A command line that owns its strings, with the program first. Zero is empty. */
typedef ARRAY(char *) Arguments;

PRINTF_LIKE(2, 3) void arguments_add(Arguments *arguments, const char *format, ...);
void arguments_free(Arguments *arguments);

/* A tool that has been started. */
typedef struct Tool {
    pid_t pid;
    int output; /* a file that collects its standard output and error */
} Tool;

/* The tool inherits the caller's signal mask. */
bool tool_start(const char *const *arguments, Tool *tool, Error *error);

/* Whether it has exited. It is not reaped: tool_finish must still be called. */
bool tool_has_ended(const Tool *tool);

/* Waits for the tool and appends its output, unless `output` is NULL. True if it succeeded. */
bool tool_finish(Tool *tool, Buffer *output);

/* tool_start followed by tool_finish. */
#define TOOL_RUN(output, ...) tool_run((const char *const[]){__VA_ARGS__, NULL}, output)
bool tool_run(const char *const *arguments, Buffer *output);

/* "--system" for root, and otherwise "--user". */
const char *tool_manager_flag(void);
