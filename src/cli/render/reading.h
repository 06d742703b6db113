/* Shows schedules and their events from their JSON forms. */
#pragma once

#include "cli/cli.h"
#include "protocol/forms.h"

/* Each shows an array, as fields under that label. */
void readings_show(Cli *cli, const char *label, const json_t *readings, bool with_warnings);
void events_show(Cli *cli, const char *label, const json_t *events);

/* Shows the objects of jobs/model/days_off_report.h, at most `most` of them, one on each line with
 * its job, its date, and its holiday or the date that it moved to. */
void days_off_show(Cli *cli, const json_t *days, size_t most);

/* Of a job's lists, [{"file", "warning"}]. */
void holiday_warnings_show(Cli *cli, const json_t *lists);
