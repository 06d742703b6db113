/* Names for the lines of a crontab, such as "crontab-cron.daily-k3f9": the file, the program, and a
 * hash of all that follows the times. Lines that would get the same name are numbered.
 *
 * That is only how a new line is named. One that is clearly a version of an earlier line keeps that
 * line's name, whatever it now runs, unless a fleet shares it. */
#pragma once

#include "jobs/formats/crontab_reader.h"
#include "jobs/model/job.h"

/* Appends the program that does the command's work, as well as that can be guessed, after the
 * stem unless that says the same. The stem may be empty. */
void crontab_name_after_program(Buffer *out, const char *stem, const char *command);

typedef struct CrontabNaming {
    CrontabForm form;
    const char *prefix;  /* of every name, as it is */
    const char *stem;    /* of those that no comment gives */
    const char *salt;    /* keeps the names of like lines in two files apart */
    const char *earlier; /* from crontab_note_write; may be NULL */
    const char *run_on;  /* the default for that key; may be NULL */
} CrontabNaming;

typedef struct CrontabNames CrontabNames;

/* Names each job in the content, or only the first `most` + 1. */
CrontabNames *crontab_names_new(const Buffer *content, const CrontabNaming *naming, size_t most);
void crontab_names_free(CrontabNames *names);
DEFINE_CLEANUP(CrontabNames, crontab_names_free)

size_t crontab_names_count(const CrontabNames *names);
const char *crontab_names_get(const CrontabNames *names, size_t index);
/* The line of an earlier job with the name that this one's comment asks for; else 0. This one
 * then has a generated name. */
size_t crontab_names_conflict(const CrontabNames *names, size_t index);
bool crontab_names_include(const CrontabNames *names, const char *name);
