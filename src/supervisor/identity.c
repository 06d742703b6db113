#include "supervisor/identity.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

enum { NOBODY = 65534, USUAL_GROUPS = 64 };

typedef struct Database {
    const char *kind;
    const char *file;
    const char *line; /* of nsswitch.conf */
} Database;

static const Database USERS = {"user", "/etc/passwd", "passwd:"};
static const Database GROUPS = {"group", "/etc/group", "group:"};

static bool parse_id(const char *text, uint32_t *id) {
    uint64_t number;
    const bool valid = text_to_number(text, 10, UINT32_MAX - 1, &number);
    *id = (uint32_t)number;
    return valid;
}

/* After a lookup that found nothing. glibc and musl leave errno at 0 for a name that is not there.
 * ENOENT comes from a service that is down, or in a bare container from the missing file. */
static bool was_answered(const Database *database, const char *name, Error *error) {
    if (errno == 0 || errno == ESRCH || (errno == ENOENT && access(database->file, F_OK) < 0)) {
        return true;
    }
    return error_set(error, "cannot look up the %s '%s': %s", database->kind, name,
                     errno == ENOENT ? "the name service is unavailable" : strerror(errno));
}

/* Only the last source's answer reaches us, so one before it may have been down. The caller frees
 * the name of such a source; it is NULL if all are local. */
static char *unheard_source(const Database *database) {
    AUTO_BUFFER text = {0};
    file_read("/etc/nsswitch.conf", MIB, &text);
    for (char *lines = text.data; lines != NULL;) {
        char *words = strsep(&lines, "\n");
        if (!text_starts_with(words, database->line)) {
            continue;
        }
        words[strcspn(words, "#")] = '\0';
        words += strlen(database->line);
        for (const char *remote = NULL; words != NULL;) {
            const char *word = strsep(&words, " \t");
            if (word[0] == '\0' || strpbrk(word, "[=]") != NULL) {
                continue;
            }
            if (remote != NULL) {
                return text_copy(remote);
            }
            remote = strstr("files compat db systemd", word) == NULL ? word : NULL;
        }
    }
    return NULL;
}

static bool refuse_unknown(const Database *database, const char *name, Error *error) {
    AUTO_FREE char *source = unheard_source(database);
    return source == NULL
               ? error_set(error, "unknown %s '%s'", database->kind, name)
               : error_set(error, "cannot find the %s '%s': it is unknown, or %s is down",
                           database->kind, name, source);
}

static Identity unlisted(uid_t uid, gid_t gid) {
    return (Identity){
        .name = text_format("%u", uid), .home = text_copy("/"), .uid = uid, .gid = gid};
}

Identity identity_own(void) {
    return unlisted(geteuid(), getegid());
}

Identity identity_nobody(void) {
    return geteuid() == 0 ? unlisted(NOBODY, NOBODY) : identity_own();
}

/* The gid is the account's; with no account, this process's. */
static bool find_user(const char *user, Identity *identity, Error *error) {
    uid_t uid = geteuid();
    const bool by_number = user == NULL || parse_id(user, &uid);
    errno = 0;
    const struct passwd *entry = by_number ? getpwuid(uid) : getpwnam(user);
    if (entry != NULL) {
        *identity = (Identity){.name = text_copy(entry->pw_name),
                               .home = text_copy(entry->pw_dir),
                               .uid = entry->pw_uid,
                               .gid = entry->pw_gid,
                               .listed = true};
        return true;
    }
    if (!by_number) {
        return was_answered(&USERS, user, error) && refuse_unknown(&USERS, user, error);
    }
    const int cause = errno;
    *identity = unlisted(uid, getegid());
    errno = cause;
    return was_answered(&USERS, identity->name, error);
}

static bool find_group(const char *group, gid_t *gid, Error *error) {
    gid_t number;
    if (parse_id(group, &number)) {
        *gid = number;
        return true;
    }
    errno = 0;
    const struct group *entry = getgrnam(group);
    if (entry == NULL) {
        return was_answered(&GROUPS, group, error) && refuse_unknown(&GROUPS, group, error);
    }
    *gid = entry->gr_gid;
    return true;
}

static bool find_further_groups(Identity *identity, Error *error) {
    for (int room = 0, count = USUAL_GROUPS; count > room;) {
        room = count;
        identity->groups.items = memory_resize(identity->groups.items, (size_t)room, sizeof(gid_t));
        if (getgrouplist(identity->name, identity->gid, identity->groups.items, &count) >= 0) {
            identity->groups.count = identity->groups.capacity = (size_t)count;
            return true;
        }
    }
    return error_errno(error, "cannot look up the groups of user '%s'", identity->name);
}

bool identity_find(const char *user, const char *group, Identity *identity, Error *error) {
    *identity = (Identity){0};
    const bool found = find_user(user, identity, error) &&
                       (group == NULL || find_group(group, &identity->gid, error));
    if (identity->name == NULL) {
        return false;
    }
    if (identity->uid == geteuid()) {
        identity->gid = found && group != NULL ? identity->gid : getegid();
        return found;
    }
    if (identity->listed) {
        return find_further_groups(identity, error) && found;
    }
    if (found && group != NULL) {
        return true;
    }
    if (found) {
        Error unknown;
        refuse_unknown(&USERS, identity->name, &unknown);
        error_set(error, "%s; a bare id needs a group", unknown.message);
    }
    identity_free(identity); /* or it would have our group */
    return false;
}

bool identity_is_own(const Identity *identity) {
    return identity->uid == geteuid() && identity->gid == getegid();
}

bool identity_take_groups(const Identity *identity, Error *error) {
    return identity->uid == geteuid() ||
           setgroups(identity->groups.count, identity->groups.items) == 0 ||
           error_errno(error, "cannot take the groups of user '%s'", identity->name);
}

static bool has_become(uid_t uid, gid_t gid) {
    uid_t users[3];
    gid_t groups[3];
    if (getresuid(&users[0], &users[1], &users[2]) < 0 ||
        getresgid(&groups[0], &groups[1], &groups[2]) < 0) {
        return false;
    }
    for (size_t i = 0; i < 3; i++) {
        if (users[i] != uid || groups[i] != gid) {
            return false;
        }
    }
    return uid == 0 || setuid(0) < 0;
}

bool identity_assume(const Identity *identity, Error *error) {
    const uid_t uid = identity->uid;
    const gid_t gid = identity->gid;
    if (identity_is_own(identity)) {
        return true;
    }
    if (setresgid(gid, gid, gid) < 0) {
        return error_errno(error, "cannot change to group %u", gid);
    }
    if (setresuid(uid, uid, uid) < 0) {
        return error_errno(error, "cannot change to user '%s'", identity->name);
    }
    return has_become(uid, gid) ||
           error_set(error, "the change to user '%s' did not hold", identity->name);
}

void identity_free(Identity *identity) {
    free(identity->name);
    free(identity->home);
    free(identity->groups.items);
    *identity = (Identity){0};
}
