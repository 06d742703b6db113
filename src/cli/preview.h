/* A schedule given on the command line, read as a job with those settings would read it. */
#pragma once

#include "calendar/syntax/syntax.h"
#include "cli/cli.h"
#include "jobs/model/days_off_report.h"

extern const Option OPTION_DST_GAP;
extern const Option OPTION_NAME;
extern const Option OPTION_SYNTAX;
extern const Option OPTION_EXCEPT;
extern const Option OPTION_HOLIDAYS;
extern const Option OPTION_HOLIDAYS_MATCH;
extern const Option OPTION_HOLIDAYS_IGNORE;
extern const Option OPTION_ON_EXCEPT;

/* Owns the exceptions and holidays that the timetable points to. Zero is empty. */
typedef struct PreviewDaysOff {
    ARRAY(const Schedule *) exceptions;
    ARRAY(const Schedule *) holidays;
    ARRAY(ReferencedFile *) files;
} PreviewDaysOff;

typedef struct Preview {
    SyntaxOptions options;
    Reading reading;
    PreviewDaysOff days_off;
    const Schedule *schedule; /* the reading's */
    TimetableFacts facts;
    Timetable timetable; /* points into the preview, which must not move */
    json_t *answer;      /* {"syntax", "normalized", "description", "warnings"} */
} Preview;

/* Parses the first operand. Returns EXIT_DONE, or prints an error and returns its exit status. */
int preview_read(Cli *cli, Preview *preview);
void preview_free(Preview *preview);

#define AUTO_PREVIEW CLEANUP(preview_free) Preview

/* Puts the days off in [from, until] into the answer, as "days_off", and returns them. */
const json_t *preview_add_days_off(Preview *preview, Instant from, Instant until,
                                   bool notable_only);

/* Prints the warnings, and under --json the answer. */
void preview_finish(Cli *cli, const Preview *preview);
