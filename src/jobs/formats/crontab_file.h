/* The text of one crontab, into jobs. The origin's kind says which form it has; one in the spool is
 * named after its user. */
#pragma once

#include "jobs/formats/job_file.h"
#include "jobs/formats/run_parts.h"

/* Who runs a directory for which a line yields to anacron. */
typedef enum AnacronRole { ANACRON_ABSENT, ANACRON_INSTALLED, ANACRON_REPLACED } AnacronRole;

typedef struct CrontabContext {
    const char *earlier;   /* the note of its earlier jobs (crontab_note.h); may be NULL */
    const char *directory; /* where a container's jobs start; NULL for their home */
    const char *own_user;  /* who gets an anacrontab's mail; may be NULL */
    /* With these two, a line that calls run-parts gives each script a job. */
    bool (*list_scripts)(const JobFileOptions *options, RunParts *parts);
    AnacronRole (*find_anacron)(const JobFileOptions *options, const char *directory);
} CrontabContext;

/* Adds the keys that all lines of such a crontab have. The section has its defaults already. */
void crontab_file_add_shared_keys(RawSection *shared, const Origin *origin, const char *directory);

/* Uses up the content. */
JobFile crontab_file_parse(Buffer *content, const JobFileOptions *options,
                           const CrontabContext *context);
