/* What the rows for crontabs in source_kinds.c are made of. */
#pragma once

#include "jobs/catalog/files.h"
#include "jobs/catalog/trusted_file.h"

/* The most that the config's limit for users can be; root's crontab has this one. */
#define SPOOL_FILE_LIMIT (16 * MIB)

/* Debian's cron reads a file in /etc/cron.d only under such a name. */
bool crontab_name_is_read(const char *name, Error *why);

/* OWNER_DAEMON for root and the daemon's user. */
FileOutcome spool_find_owner(const char *name, uid_t *owner, Error *error);
TrustRule spool_trust_file;
TrustRule spool_trust_directory;

/* What is known of the names that the crontab's jobs had, for a CrontabContext. The
 * caller frees it. */
char *crontab_earlier_names(const JobFileOptions *options);
/* Notes the names of a crontab's new version in the state directory, or that its lines are gone.
 * Does nothing for other kinds of file. */
void crontab_keep_names(const char *state, const FileChange *change);

/* For the administrator's crontabs. */
JobFile crontab_read(Buffer *content, const JobFileOptions *options);
