/* Shows schedules and their events from their JSON forms. */
#pragma once

#include "cli/cli.h"
#include "protocol/forms.h"

/* Each shows an array, as fields under that label. */
void readings_show(Cli *cli, const char *label, const json_t *readings, bool with_warnings);
void events_show(Cli *cli, const char *label, const json_t *events);

/* Days off, as jobs/model/days_off_report.h gives them, in words. */

/* "Wed 2030-12-25  Christmas Day (de.ics), moved to Tue 2030-12-24", after the "job" if it has one.
 * Of a long list only the first `most` are shown. */
void days_off_show(Cli *cli, const json_t *days, size_t most);

/* Of a job's lists, [{"file", "warning"}]. */
void holiday_warnings_show(Cli *cli, const json_t *lists);
