/* Errors and warnings about job files, whether found here or by the daemon. */
#pragma once

#include "cli/cli.h"
#include "protocol/forms.h"

/* On standard error: "file:line:column: message", then the caret and the hint. */
void problem_show(Cli *cli, const Problem *problem);

/* The same for each of an array of the daemon's PROBLEM objects. */
void problems_show(Cli *cli, const json_t *problems);

/* The same for problems that are all in that text: they get `path` and carets. */
void problems_show_in(Cli *cli, const json_t *problems, const char *path, const Buffer *text);
