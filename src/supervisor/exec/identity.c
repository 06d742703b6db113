#include "supervisor/exec/identity.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/account.h"
#include "base/file.h"
#include "base/text.h"
#include "base/thread.h"

enum { NOBODY = 65534, USUAL_GROUPS = 64 };

static bool parse_id(const char *text, uint32_t *id) {
    uint64_t number;
    const bool valid = text_to_number(text, 10, UINT32_MAX - 1, &number);
    *id = (uint32_t)number;
    return valid;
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
    const int cause = errno;
    if (!by_number) {
        return account_refuse(ACCOUNT_USER, user, cause, error);
    }
    *identity = unlisted(uid, getegid());
    return account_is_absent(ACCOUNT_USER, cause) ||
           account_refuse(ACCOUNT_USER, identity->name, cause, error);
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
        return account_refuse(ACCOUNT_GROUP, group, errno, error);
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

static bool identity_find(const char *user, const char *group, Identity *identity, Error *error) {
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
        account_refuse(ACCOUNT_USER, identity->name, 0, &unknown);
        error_set(error, "%s; a numeric user ID with no account needs the key 'group'",
                  unknown.message);
    }
    identity_free(identity); /* or it would have our group */
    return false;
}

struct Lookup {
    pthread_t thread;
    int done;
    char *user;
    char *group;
    bool found;
    Identity identity;
    Error error;
};

static void lookup_free(Lookup *lookup) {
    fd_close(&lookup->done);
    free(lookup->user);
    free(lookup->group);
    free(lookup);
}

static void *look_up(void *context) {
    Lookup *lookup = context;
    lookup->found = identity_find(lookup->user, lookup->group, &lookup->identity, &lookup->error);
    eventfd_write(lookup->done, 1);
    return NULL;
}

Lookup *lookup_start(const char *user, const char *group, Error *error) {
    Lookup *lookup = NEW(Lookup);
    lookup->user = text_copy(user);
    lookup->group = text_copy(group);
    lookup->done = eventfd(0, EFD_CLOEXEC);
    if (lookup->done < 0 || !thread_start(&lookup->thread, look_up, lookup)) {
        error_errno(error, "cannot start the lookup of the job's user");
        lookup_free(lookup);
        return NULL;
    }
    return lookup;
}

int lookup_fd(const Lookup *lookup) {
    return lookup->done;
}

bool lookup_finish(Lookup *lookup, Identity *identity, Error *error) {
    pthread_join(lookup->thread, NULL);
    const bool found = lookup->found;
    *identity = lookup->identity;
    *error = lookup->error;
    lookup_free(lookup);
    return found;
}

bool identity_is_own(const Identity *identity) {
    return identity->uid == geteuid() && identity->gid == getegid();
}

bool identity_take_groups(const Identity *identity, Error *error) {
    return identity->uid == geteuid() ||
           setgroups(identity->groups.count, identity->groups.items) == 0 ||
           error_errno(error, "cannot set the groups of user '%s'", identity->name);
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
    /* Until the exec it has a copy of the supervisor's memory, which that user must not read. */
    return (prctl(PR_SET_DUMPABLE, 0) == 0 && has_become(uid, gid)) ||
           error_set(error, "the change to user '%s' did not take effect", identity->name);
}

void identity_free(Identity *identity) {
    free(identity->name);
    free(identity->home);
    free(identity->groups.items);
    *identity = (Identity){0};
}
