/* The text of one crontab, into jobs. The origin's kind says which form it has; one in the spool is
 * named after its user. */
#pragma once

#include "jobs/formats/job_file.h"

#define CRONTAB_PAM_SERVICE "polycron"

typedef struct CrontabContext {
    const char *earlier;   /* the note of its earlier jobs (crontab_note.h); may be NULL */
    const char *directory; /* where a container's jobs start; NULL for their home */
} CrontabContext;

/* Adds the keys that all lines of such a crontab have. The section has its defaults already. */
void crontab_file_add_shared_keys(RawSection *shared, const Origin *origin, const char *directory);

/* Uses up the content. */
JobFile crontab_file_parse(Buffer *content, const JobFileOptions *options,
                           const CrontabContext *context);
