/* The days off that a command line gives a schedule, as the keys of those names give them a job. */
#pragma once

#include "calendar/syntax/options.h"
#include "cli/cli.h"
#include "jobs/model/days_off_report.h"

extern const Option OPTION_EXCEPT;
extern const Option OPTION_HOLIDAYS;
extern const Option OPTION_ON_EXCEPT;

/* Zero is empty. It owns what the timetable is given. */
typedef struct PreviewDaysOff {
    ARRAY(const Schedule *) exceptions;
    ARRAY(const Schedule *) holidays;
    ARRAY(ReferencedFile *) files;
} PreviewDaysOff;

/* How that text is to be read. Returns as the next. */
typedef int OptionsFinder(Cli *cli, const char *text, SyntaxOptions *options);

/* Gives them to the timetable, and appends to `warnings`. Says what is wrong and returns the exit
 * status for it, or EXIT_DONE. */
int preview_days_off_read(Cli *cli, OptionsFinder *find_options, PreviewDaysOff *days_off,
                          Timetable *timetable, json_t *warnings);
void preview_days_off_free(PreviewDaysOff *days_off);
