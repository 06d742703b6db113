#include "jobs/catalog/at_files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "jobs/catalog/dry_run.h"
#include "jobs/catalog/user_access.h"

char *at_directory(const char *state) {
    return text_format("%s/at", state);
}

static bool is_admitted(const AtSubmission *submission, Error *error) {
    const UserAccount user = {.name = (char *)submission->request.user, .uid = submission->owner};
    return submission->owner == OWNER_DAEMON ||
           user_is_admitted(&user, submission->allow, submission->deny) ||
           error_set(error, "%.64s is not allowed to have jobs; see %.200s and %.200s", user.name,
                     submission->allow, submission->deny);
}

static bool count_usage(AtSubmission *submission, Error *error) {
    DIR *directory = opendir(submission->directory);
    if (directory == NULL) {
        return error_errno(error, "cannot read %s", submission->directory);
    }
    submission->usage = (AtUsage){.owner = submission->owner};
    for (const struct dirent *entry; (entry = readdir(directory)) != NULL;) {
        uid_t owner;
        struct stat status;
        if (at_file_owner(entry->d_name, &owner) && owner == submission->owner &&
            fstatat(dirfd(directory), entry->d_name, &status, 0) == 0) {
            submission->usage.jobs++;
            submission->usage.bytes += (size_t)status.st_size;
        }
    }
    closedir(directory);
    return true;
}

static bool is_within_limits(AtSubmission *submission, size_t size, Error *error) {
    if (submission->owner == OWNER_DAEMON) {
        return true;
    }
    AtUsage *usage = &submission->usage;
    const bool surely_fits = usage->jobs > 0 && usage->owner == submission->owner &&
                             usage->jobs < submission->limits.jobs &&
                             usage->bytes + size <= submission->limits.bytes;
    if (!surely_fits && !count_usage(submission, error)) {
        return false;
    }
    const size_t jobs = ++usage->jobs;
    size = usage->bytes += size;
    if (jobs > submission->limits.jobs) {
        return error_set(error, "too many jobs: a user may have %zu waiting (user-max-jobs)",
                         submission->limits.jobs);
    }
    return size <= submission->limits.bytes ||
           error_set(error,
                     "too large: a user's waiting jobs may have %zu bytes with their "
                     "environments (user-max-bytes), and these would have %zu",
                     submission->limits.bytes, size);
}

static void keep_first_error(void *context, const Problem *problem) {
    Error *error = context;
    if (problem->severity == SEVERITY_ERROR && error->message[0] == '\0') {
        error_set(error, "%s", problem->message);
    }
}

static bool is_usable(const AtSubmission *submission, const Buffer *content, Error *error) {
    AUTO_FREE Origin *origin = origin_new(SOURCE_AT, submission->owner, "at");
    *error = (Error){0};
    const JobFileOptions options = {
        .origin = origin, .now = submission->request.at - 1, .problems = {keep_first_error, error}};
    CLEANUP(dry_run_free_p) DryRun *dry_run = dry_run_new(&options, submission->zones);
    const Job *job = dry_run_read(dry_run, content);
    return job != NULL && job_is_usable(job);
}

static bool sync_parent(const char *path) {
    AUTO_FREE char *parent = path_directory(path);
    AUTO_CLOSE int fd = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return fd >= 0 && (fsync(fd) == 0 || errno == EINVAL);
}

static bool make_directory(const char *path) {
    return mkdir(path, 0700) == 0 ? sync_parent(path) : errno == EEXIST;
}

static char *path_of(const AtSubmission *submission, int64_t offset) {
    AUTO_FREE char *name = at_file_name(submission->owner, submission->request.at + offset);
    return text_format("%s/%s", submission->directory, name);
}

static bool is_taken(const AtSubmission *submission, int64_t offset) {
    AUTO_FREE char *path = path_of(submission, offset);
    return access(path, F_OK) == 0;
}

/* Jobs for one time have consecutive numbers. There may be thousands, so it bisects. */
static char *free_path(const AtSubmission *submission) {
    int64_t taken = -1;
    int64_t untaken = 0;
    for (; is_taken(submission, untaken); untaken = 2 * untaken + 1) {
        taken = untaken;
    }
    while (untaken - taken > 1) {
        const int64_t middle = taken + (untaken - taken) / 2;
        *(is_taken(submission, middle) ? &taken : &untaken) = middle;
    }
    return path_of(submission, untaken);
}

AtOutcome at_files_add(AtSubmission *submission, char **path, Error *error) {
    if (!is_admitted(submission, error)) {
        return AT_DENIED;
    }
    if (!make_directory(submission->directory)) {
        error_errno(error, "cannot create %s", submission->directory);
        return AT_FAILED;
    }
    AUTO_BUFFER content = {0};
    at_file_write(&content, &submission->request);
    if (!is_within_limits(submission, content.length, error) ||
        !is_usable(submission, &content, error)) {
        return AT_REFUSED;
    }
    AUTO_FREE char *chosen = free_path(submission);
    if (!file_replace(chosen, &content, &(FileRights){0600, (uid_t)-1, (gid_t)-1}, true)) {
        error_errno(error, "cannot save the job in %s", submission->directory);
        return AT_FAILED;
    }
    *path = text_copy(chosen);
    return AT_SAVED;
}

bool at_files_remove(const char *path, Error *error) {
    return ((unlink(path) == 0 || errno == ENOENT) && sync_parent(path)) ||
           error_errno(error, "cannot remove %s", path);
}
