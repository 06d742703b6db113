/* What one of a run's processes is to be. It borrows everything. */
#pragma once

#include "protocol/spec.h"
#include "supervisor/exec/identity.h"
#include "supervisor/exec/skip_mark.h"

typedef enum ChildRole {
    CHILD_CONDITION,
    CHILD_COMMAND,
    CHILD_FILE_CHECK, /* for expect-file; it runs the plan's `work`, and no program */
    /* A hook or the mailer. It must be able to report the very fault that failed the run, so it
       goes on without any directory, env-file, variable, priority or shell that is unavailable. */
    CHILD_REPORT,
} ChildRole;

struct Setup;

typedef struct ChildPlan {
    const JobSpec *job;
    const Identity *identity;
    ChildRole role;
    const char *command;    /* for the shell; or NULL, and the next two */
    const char *program;    /* a name without a slash is looked for as sendmail is */
    char *const *arguments; /* from argv[0] to a NULL */
    const char *variables;  /* NAME=value lines that override all others; or NULL */
    const Buffer *input;    /* or NULL for none */
    Buffer *answer;         /* if not NULL, it gets the end of the output, and the log does not */
    const SkipMark *mark;   /* if the command may print it */
    bool avoids_files;      /* the job's directory and env-files, as they may hang */
    bool bare;              /* it gets none of the job's variables, and no PAM session */
    bool (*work)(struct Setup *setup);
    int work_file; /* the standard input of `work` */
} ChildPlan;
