/* What a crontab's variables mean for its jobs, said in job keys: MAILTO is `mail-to`. */
#pragma once

#include "base/table.h"
#include "jobs/formats/crontab_reader.h"

/* The variables so far. Start with crontab_variables_make. */
typedef struct CrontabVariables {
    Table table;
} CrontabVariables;

CrontabVariables crontab_variables_make(void);
void crontab_variables_set(CrontabVariables *variables, const CrontabLine *line);
/* NULL if it is not set, or empty. */
const char *crontab_variables_get(const CrontabVariables *variables, const char *name);
void crontab_variables_free(CrontabVariables *variables);

typedef struct CrontabKeyOptions {
    CrontabForm form;
    const char *user;      /* the job's; NULL for the daemon's */
    const char *recipient; /* of the mail if there is no MAILTO; may be NULL */
    ProblemSink warnings;
} CrontabKeyOptions;

/* Adds `user` and the keys that follow from the variables to those of the line, but for any that
 * its comments gave. On failure, `place` is that of the cause. */
bool crontab_keys_add(const CrontabLine *line, CrontabVariables *variables,
                      const CrontabKeyOptions *options, Place *place, Error *error);
