/* What a rule is given to check. */
#pragma once

#include "jobs/keys/problem.h"
#include "jobs/keys/settings.h"

typedef enum LintTarget {
    LINT_WORDS, /* a command under shell = none */
    LINT_COMMAND,
    LINT_PROGRAMS, /* of a command; this looks at the machine's files */
    LINT_CRON_FIELDS,
    LINT_SCHEDULE,
    LINT_ZONE,
    LINT_VARIABLE,
    LINT_PATH,
    LINT_DESCRIPTION,
    LINT_ALLOW,
    LINT_DESTINATION, /* of alert-url or ping-url */
    LINT_HEADER,
    LINT_IGNORED_SCRIPT,  /* the path of a file that run-parts passes over */
    LINT_LEFT_TO_ANACRON, /* a directory whose scripts anacron runs */
    LINT_UNNAMED_SHARED_LINE,
} LintTarget;

/* A text to check. Everything is borrowed. */
typedef struct LintSubject {
    LintTarget target;
    const char *name; /* of the key or the variable */
    const char *text;
    Place place;                 /* where the text starts */
    const JobSettings *settings; /* of the job that it applies to; may be NULL */
    const char *allowed;         /* the rules that are turned off, as `allow` has them; or NULL */

    bool in_crontab;
    bool percent_cuts; /* a bare % in the source line ends the command */
    bool has_user_column;
    bool runs_at_boot;
    bool is_below_last_job; /* of a variable */
} LintSubject;
