/* The comments that speak to polycron, "# name: backup" and "# polycron: timeout = 1h", gathered
 * for the job below them. */
#pragma once

#include "jobs/formats/raw_section.h"

/* Zero is empty. Owns the name and the keys. */
typedef struct CrontabNotes {
    Place first; /* its line is 0 while there are none */
    char *name;
    Place name_place;
    RawSection keys;
    bool is_bad;
    Error error; /* the first */
    Place error_place;
} CrontabNotes;

/* `place` is that of the comment's #. False if it is an ordinary comment. */
bool crontab_notes_take(CrontabNotes *notes, const Place *place, ProblemSink warnings);

/* Keeps the error, unless there is one already. */
void crontab_notes_fail(CrontabNotes *notes, const Place *place, const Error *error);

void crontab_notes_clear(CrontabNotes *notes);
