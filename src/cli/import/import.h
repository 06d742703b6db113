/* Converts a crontab, an anacrontab, or a systemd timer with its service, to a job file's text.
 *
 * Nothing is dropped silently. A setting with no equivalent gives a warning. A job that would
 * behave wrongly gives an error, and is written commented out. Both also appear in the text as
 * comments. */
#pragma once

#include <sys/types.h>

#include "calendar/time/zone.h"
#include "jobs/formats/crontab_reader.h"
#include "jobs/keys/problem.h"

#define IMPORT_MOST_MIB 1
#define IMPORT_SIZE_LIMIT (IMPORT_MOST_MIB * MIB)

typedef struct ImportSource {
    const char *path;
    Buffer *content; /* of that file; the import modifies it */
    ZoneCache *zones;
    ProblemSink problems;
} ImportSource;

/* The caller frees the text. */
typedef struct ImportResult {
    Buffer text;
    size_t jobs; /* not counting those that are commented out */
    size_t errors;
} ImportResult;

typedef struct CrontabOptions {
    CrontabForm form;
    const char *user;  /* of a user's crontab; NULL leaves the key out */
    const char *owner; /* who gets the mail if there is no user and no MAILTO; may be NULL */
} CrontabOptions;

ImportResult import_crontab(const ImportSource *source, const CrontabOptions *options);

/* Whose service manager the units were written for. */
typedef struct UnitOwner {
    bool system;
    const char *name;
    const char *home;
    uid_t uid;
} UnitOwner;

/* Reads the service and the drop-ins itself. */
ImportResult import_timer(const ImportSource *source, const UnitOwner *owner);
