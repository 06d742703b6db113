/* Runs systemd's own programs, against the manager of this process's user. Only they know how each
 * of some hundred properties is sent, in the release that is installed. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* Owned texts, the program first. Zero is empty. */
typedef ARRAY(char *) Arguments;

PRINTF_LIKE(2, 3) void arguments_add(Arguments *arguments, const char *format, ...);
void arguments_free(Arguments *arguments);

/* One that has been started. */
typedef struct Tool {
    pid_t pid;
    int output; /* a file with both of its outputs */
} Tool;

/* It inherits the blocked signals. */
bool tool_start(const char *const *arguments, Tool *tool, Error *error);

/* Whether it has exited, and only waits for tool_finish. */
bool tool_has_ended(const Tool *tool);

/* Waits for it, appends what it said unless `output` is NULL, and tells whether it succeeded. */
bool tool_finish(Tool *tool, Buffer *output);

/* Both of those, for a program and its arguments. */
#define TOOL_RUN(output, ...) tool_run((const char *const[]){__VA_ARGS__, NULL}, output)
bool tool_run(const char *const *arguments, Buffer *output);

/* "--system" for root, and otherwise "--user". */
const char *tool_manager_flag(void);
