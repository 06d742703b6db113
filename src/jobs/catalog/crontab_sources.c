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
#include "jobs/formats/crontab_file.h"
#include "jobs/formats/crontab_names.h"
#include "jobs/formats/user_keys.h"

bool crontab_name_is_read(const char *name, Error *why) {
    for (; *name != '\0'; name++) {
        if (!(isascii(*name) && isalnum((unsigned char)*name)) && strchr("_-", *name) == NULL) {
            error_set(why, "as in cron, its name can hold only letters, digits, _ and -");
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
           error_set(error, "refused: %s has a hard link elsewhere", opened->what);
}

/* Debian's is open to the group "crontab". With the sticky bit, that cannot touch others' files. */
bool spool_trust_directory(const Opened *opened, Error *error) {
    Opened seen = *opened;
    if ((seen.status.st_mode & S_ISVTX) != 0) {
        seen.status.st_mode &= ~(mode_t)S_IWGRP;
    }
    return trust_daemons_own(&seen, error);
}

static void note_names(Buffer *out, const Job *jobs) {
    for (; jobs != NULL; jobs = jobs->next_in_file) {
        crontab_names_note(out, jobs);
    }
}

/* A file in the state directory lets duplicate lines keep their numbers across a restart. If it is
 * missing, they are numbered from the top. */
static char *names_path(const JobFileOptions *options) {
    if (options->state == NULL || options->origin->kind == SOURCE_AT) {
        return NULL;
    }
    return text_format("%s/crontabs/%016" PRIx64, options->state,
                       hash_add_text(0, options->origin->path));
}

char *crontab_earlier_names(const JobFileOptions *options) {
    AUTO_FREE char *path = names_path(options);
    Buffer earlier = {0};
    note_names(&earlier, options->previous);
    if (options->previous == NULL && path != NULL) {
        file_read(path, TRUSTED_FILE_LIMIT, &earlier);
    }
    return buffer_take(&earlier);
}

void crontab_keep_names(const JobFileOptions *options, const JobFile *file) {
    AUTO_FREE char *path = names_path(options);
    if (path == NULL || file->file_error != NULL) {
        return;
    }
    AUTO_FREE char *earlier = crontab_earlier_names(options);
    AUTO_BUFFER note = {0};
    note_names(&note, file->jobs);
    if (text_equal(buffer_text(&note), earlier)) {
        return;
    }
    AUTO_FREE char *directory = text_copy_part(path, (size_t)(basename(path) - path - 1));
    if (note.length == 0) {
        unlink(path);
    } else if (mkdir(directory, S_IRWXU) == 0 || errno == EEXIST) {
        file_replace(path, &note, &(FileRights){S_IRUSR | S_IWUSR, (uid_t)-1, (gid_t)-1}, false);
    }
}

JobFile crontab_read(Buffer *content, const JobFileOptions *options) {
    AUTO_FREE char *earlier = crontab_earlier_names(options);
    AUTO_FREE char *directory = options->origin->kind == SOURCE_CRONTAB ? getcwd(NULL, 0) : NULL;
    const JobFile file =
        crontab_file_parse(content, options, &(CrontabContext){earlier, directory});
    crontab_keep_names(options, &file);
    return file;
}
