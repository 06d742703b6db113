/* The lines that the status of the daemon and of a job have in common. */
#pragma once

#include "cli/cli.h"

void title_show(Terminal *out, Style style, const char *name, const char *remark);

/* Shows each line of the text, and nothing for an empty one. */
void field_show_text(Terminal *out, const char *label, Style style, const char *text);
/* Shows nothing for INSTANT_NONE. */
void field_show_instant(Cli *cli, const char *label, Instant instant);

/* An array of PROBLEM objects. */
void field_show_problems(Terminal *out, const json_t *problems);
