#include "daemon/control/caller.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/processes.h"
#include "base/text.h"

#define FIRST_SPACE (16 * KIB)
#define LARGEST_SPACE (16 * MIB) /* a group's entry lists its members */

enum { MOST_GROUPS = 1024 };

bool uid_is_trusted(uid_t uid) {
    return uid == 0 || uid == geteuid();
}

uid_t caller_login_uid(pid_t pid, uid_t uid) {
    AUTO_CLOSE int process = process_open(pid);
    AUTO_CLOSE int fd = openat(process, "loginuid", O_RDONLY | O_CLOEXEC);
    char digits[16] = {0};
    struct stat status;
    uint64_t login;
    /* The owner shows that the id has not passed to another user's process. -1 means unset. */
    const bool known = fd >= 0 && fstat(process, &status) == 0 && status.st_uid == uid &&
                       read(fd, digits, sizeof digits - 1) > 0 &&
                       text_to_number(digits, 10, UINT32_MAX - 1, &login);
    return known ? (uid_t)login : uid;
}

static void add_alias(Buffer *aliases, const char *mark, const char *name) {
    if (strchr(name, ',') == NULL && name[0] != '@') {
        buffer_printf(aliases, "%s%s,", mark, name);
    }
}

static void add_group(Buffer *aliases, gid_t gid) {
    buffer_printf(aliases, "@%u,", gid);
    int status = ERANGE;
    for (size_t size = FIRST_SPACE; status == ERANGE && size <= LARGEST_SPACE; size *= 4) {
        AUTO_FREE char *space = memory_new(size, 1);
        struct group entry;
        struct group *found = NULL;
        status = getgrgid_r(gid, &entry, space, size, &found);
        if (found != NULL) {
            add_alias(aliases, "@", found->gr_name);
        }
    }
}

Caller caller_look_up(uid_t uid, const gid_t *groups, size_t group_count) {
    Caller caller = {.uid = uid};
    AUTO_BUFFER aliases = {0};
    buffer_printf(&aliases, ",%u,", uid);
    char space[FIRST_SPACE];
    struct passwd entry;
    struct passwd *found = NULL;
    getpwuid_r(uid, &entry, space, sizeof space, &found);
    gid_t listed[MOST_GROUPS];
    int count = 0;
    if (found != NULL) {
        caller.user = text_copy(found->pw_name);
        add_alias(&aliases, "", found->pw_name);
        count = MOST_GROUPS;
        getgrouplist(found->pw_name, found->pw_gid, listed, &count);
    }
    for (int i = 0; i < MIN(count, MOST_GROUPS); i++) {
        add_group(&aliases, listed[i]);
    }
    for (size_t i = 0; i < group_count; i++) {
        AUTO_FREE char *number = text_format(",@%u,", groups[i]);
        if (strstr(aliases.data, number) == NULL) {
            add_group(&aliases, groups[i]);
        }
    }
    caller.aliases = buffer_take(&aliases);
    return caller;
}

void caller_free(Caller *caller) {
    free(caller->user);
    free(caller->aliases);
}

/* Reads only /etc/passwd, because a directory service could block the loop. */
static char *local_name(uid_t uid) {
    FILE *file = uid != 0 ? fopen("/etc/passwd", "re") : NULL;
    char *name = uid == 0 ? text_copy("root") : NULL;
    for (const struct passwd *entry;
         file != NULL && name == NULL && (entry = fgetpwent(file)) != NULL;) {
        name = entry->pw_uid == uid ? text_copy(entry->pw_name) : NULL;
    }
    if (file != NULL) {
        fclose(file);
    }
    return name != NULL ? name : text_format("user %u", uid);
}

char *caller_name(const Caller *caller) {
    AUTO_FREE char *name = caller->user != NULL ? text_copy(caller->user) : local_name(caller->uid);
    if (caller->login_uid == caller->uid) {
        return text_copy(name);
    }
    AUTO_FREE char *login = local_name(caller->login_uid);
    return text_format("%s (login %s)", name, login);
}

bool caller_is(const Caller *caller, const char *user) {
    uint64_t number;
    return caller->trusted ||
           (user != NULL &&
            (text_equal(user, caller->user) ||
             (text_to_number(user, 10, UINT32_MAX, &number) && number == caller->uid)));
}

static bool has_alias(const Caller *caller, const char *name, size_t length) {
    for (const char *at = caller->aliases; at[1] != '\0'; at = strchr(at + 1, ',')) {
        if (strncmp(at + 1, name, length) == 0 && at[1 + length] == ',') {
            return true;
        }
    }
    return false;
}

static bool is_among(const Caller *caller, const char *operators) {
    static const char SEPARATORS[] = ", \t";
    for (const char *at = operators; *(at += strspn(at, SEPARATORS)) != '\0';) {
        const size_t length = strcspn(at, SEPARATORS);
        if (has_alias(caller, at, length)) {
            return true;
        }
        at += length;
    }
    return false;
}

bool caller_operates(const Caller *caller, const Job *job) {
    if (caller->is_web) {
        return false;
    }
    return caller->trusted || job_origin(job)->owner == caller->uid ||
           (job_is_usable(job) && job->settings->operators != NULL &&
            is_among(caller, job->settings->operators));
}

bool caller_sees_job(const Caller *caller, const Job *job) {
    const JobAccess access = job_access(job);
    return caller_has_access(caller, &access);
}

bool caller_has_access(const Caller *caller, const JobAccess *access) {
    return caller_sees_all(caller) || caller_is(caller, access->user) ||
           access->owner == caller->uid ||
           (access->operators != NULL && is_among(caller, access->operators));
}

/* An operator sees only the runs that were made as the job's present user. */
bool caller_sees_run(const Caller *caller, const Catalog *catalog, const Record *record) {
    if (caller_sees_all(caller) || caller_is(caller, record->user)) {
        return true;
    }
    const Job *job = catalog_find(catalog, record->job);
    return job != NULL && caller_operates(caller, job) && job_is_usable(job) &&
           text_equal(job->settings->user, record->user);
}
