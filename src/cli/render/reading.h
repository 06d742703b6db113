/* Shows schedules and their events from their JSON forms. */
#pragma once

#include "cli/cli.h"
#include "protocol/forms.h"

/* Each shows an array, as fields under that label. */
void readings_show(Cli *cli, const char *label, const json_t *readings, bool with_warnings);
void events_show(Cli *cli, const char *label, const json_t *events);
