#include "jobs/catalog/crontab_sources.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/account.h"
#include "base/file.h"
#include "base/hash.h"
#include "base/text.h"
#include "jobs/catalog/script_lists.h"
#include "jobs/formats/crontab_file.h"
#include "jobs/formats/crontab_note.h"
#include "jobs/formats/user_keys.h"

#define NOTE_LIMIT (256 * MIB) /* enough for the most jobs */

bool crontab_name_is_read(const char *name, Error *why) {
    for (; *name != '\0'; name++) {
        if (!(isascii(*name) && isalnum((unsigned char)*name)) && strchr("_-", *name) == NULL) {
            error_set(why, "as in cron, its name can contain only letters, digits, _ and -");
            return false;
        }
    }
    return true;
}

FileOutcome spool_find_owner(const char *name, uid_t *owner, Error *error) {
    AUTO_ACCOUNT account = {0};
    if (!user_keys_check_owner(name, error)) {
        return FILE_REFUSED;
    }
    if (account_by_name(name, &account)) {
        *owner = account.uid == 0 || account.uid == geteuid() ? OWNER_DAEMON : account.uid;
        return FILE_READ;
    }
    if (errno != 0) {
        error_errno(error, "cannot look up the user '%.64s'", name);
        return FILE_UNREADABLE;
    }
    error_set(error, "refused: there is no user '%.64s'", name);
    error_hint(error, "remove the file, or add the user and run polycron reload");
    return FILE_REFUSED;
}

/* Debian's cron takes root for the owner too. */
bool spool_trust_file(const Opened *opened, Error *error) {
    const struct stat *status = &opened->status;
    const uid_t owner = opened->owner == OWNER_DAEMON ? geteuid() : opened->owner;
    if (status->st_uid != owner && status->st_uid != 0) {
        error_set(error, "refused: the owner of %s is user %u, not the user that it is named after",
                  opened->what, status->st_uid);
        return error_hint(error, "chown %u", owner);
    }
    if ((status->st_mode & (S_IWGRP | S_IWOTH)) != 0) {
        error_set(error, "refused: %s is writable by others (mode %04o)", opened->what,
                  status->st_mode & ~(mode_t)S_IFMT);
        return error_hint(error, "chmod 600");
    }
    return status->st_nlink <= 1 ||
           error_set(error, "refused: %s has more than one hard link", opened->what);
}

/* Debian's is open to the group "crontab". With the sticky bit, that cannot touch others' files. */
bool spool_trust_directory(const Opened *opened, Error *error) {
    Opened seen = *opened;
    if ((seen.status.st_mode & S_ISVTX) != 0) {
        seen.status.st_mode &= ~(mode_t)S_IWGRP;
    }
    return trust_daemons_own(&seen, error);
}

/* A file in the state directory lets lines keep their names across a restart. If it is missing,
 * they are named as if they were new. */
static char *note_path(const char *state, const Origin *origin) {
    if (state == NULL || origin->kind == SOURCE_AT || origin->kind == SOURCE_JOB_FILE) {
        return NULL;
    }
    return text_format("%s/crontabs/%016" PRIx64, state, hash_add_text(0, origin->path));
}

static char *read_note(const char *path) {
    Buffer note = {0};
    if (path != NULL && !file_read(path, NOTE_LIMIT, &note)) {
        buffer_set_length(&note, 0);
    }
    return buffer_take(&note);
}

/* The jobs in force override the file, which is out of date if the disk was full. */
char *crontab_earlier_names(const JobFileOptions *options) {
    AUTO_FREE char *path = note_path(options->state, options->origin);
    AUTO_FREE char *stored = read_note(path);
    return options->previous != NULL ? crontab_note_write(options->previous, stored)
                                     : text_copy(stored);
}

void crontab_keep_names(const char *state, const FileChange *change) {
    const CatalogFile *file = change->after != NULL ? change->after : change->before;
    AUTO_FREE char *path = file != NULL ? note_path(state, &file->origin) : NULL;
    if (path == NULL || change->parsed.file_error != NULL) {
        return;
    }
    AUTO_FREE char *stored = read_note(path);
    AUTO_FREE char *note = crontab_note_write(change->parsed.jobs, stored);
    if (text_equal(note, stored)) {
        return;
    }
    AUTO_FREE char *directory = text_copy_part(path, (size_t)(basename(path) - path - 1));
    /* Syncing every crontab's note would slow the first start. */
    const bool is_edit = change->before != NULL;
    if (mkdir(directory, S_IRWXU) == 0 || errno == EEXIST) {
        file_replace(path, &(Buffer){.data = note, .length = strlen(note)},
                     &(FileRights){S_IRUSR | S_IWUSR, (uid_t)-1, (gid_t)-1}, is_edit);
    }
}

JobFile crontab_read(Buffer *content, const JobFileOptions *options) {
    AUTO_FREE char *earlier = crontab_earlier_names(options);
    AUTO_FREE char *directory = options->origin->kind == SOURCE_CRONTAB ? getcwd(NULL, 0) : NULL;
    const SourceKind kind = options->origin->kind;
    AUTO_ACCOUNT own = {0};
    if (kind == SOURCE_ANACRONTAB) {
        account_by_id(geteuid(), &own);
    }
    const bool splits = kind == SOURCE_SYSTEM_CRONTAB || kind == SOURCE_ANACRONTAB;
    return crontab_file_parse(content, options,
                              &(CrontabContext){earlier, directory, own.name,
                                                splits ? script_list_read : NULL,
                                                script_list_find_anacron});
}
