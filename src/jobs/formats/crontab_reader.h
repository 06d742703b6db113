/* The lines of a crontab, one at a time, for the daemon and for `polycron import` alike. */
#pragma once

#include "jobs/formats/raw_section.h"

typedef enum CrontabForm {
    CRONTAB_CONTAINER, /* times and command; a bare % is just that */
    CRONTAB_USER,      /* times and command; a bare % starts the input */
    CRONTAB_SYSTEM,    /* the same, with a user between them */
    CRONTAB_ANACRON,   /* period, delay, name and command */
} CrontabForm;

typedef enum CrontabLineKind { CRONTAB_COMMENT, CRONTAB_VARIABLE, CRONTAB_JOB } CrontabLineKind;

/* It lasts until the next line is read; its places last as long as the content. Whatever is no
 * comment and no variable is a job, if a bad one. */
typedef struct CrontabLine {
    CrontabLineKind kind;
    Place place;
    const char *name; /* of a variable, or that of a job's "# name:"; else NULL */
    const char *text; /* a comment, a variable's value, or a job's command */
    Place text_place;
    RawSection *keys; /* of the "# polycron:" comments above; the caller may add to a job's */

    /* The rest is for jobs. */
    const char *times;      /* as a `schedule` key has them; anacron's as written; a guess if bad */
    const char *tail;       /* all that follows them */
    const char *user;       /* NULL unless the form has that column */
    const char *identifier; /* anacron's */
    const char *input;      /* without its last newline; NULL for none */
    Place name_place;
    bool is_unlogged;   /* cronie's "-" before the times */
    bool mails_failure; /* cronie's "-n" before the command */
    const Error *error; /* NULL unless the line, or one of those comments, is bad */
    Place error_place;
} CrontabLine;

typedef struct CrontabReader CrontabReader;

/* Cuts the content, which must be UTF-8 with no byte-order mark, into lines in place. The sink gets
 * only warnings, and may be empty. */
CrontabReader *crontab_reader_new(Buffer *content, const char *path, CrontabForm form,
                                  ProblemSink warnings);
void crontab_reader_free(CrontabReader *reader);
DEFINE_CLEANUP(CrontabReader, crontab_reader_free)

/* NULL after the last. Blank lines are passed over. */
const CrontabLine *crontab_reader_next(CrontabReader *reader);
