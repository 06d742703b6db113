#include "supervisor/identity.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <unistd.h>

#include "base/text.h"

#define NO_GROUP ((gid_t)-1)

typedef struct Account {
    Identity identity;
    uid_t uid;
    gid_t gid;
    bool listed; /* in the user database */
} Account;

static bool parse_id(const char *text, uint32_t *id) {
    uint64_t number;
    const bool valid = text_to_number(text, 10, UINT32_MAX - 1, &number);
    *id = (uint32_t)number;
    return valid;
}

/* The errors that getpwnam(3) lists for a name that is simply not there. */
static bool refuse_lookup(const char *kind, const char *name, Error *error) {
    if (errno == 0 || errno == ENOENT || errno == ESRCH || errno == EBADF || errno == EPERM) {
        return error_set(error, "unknown %s '%s'", kind, name);
    }
    return error_errno(error, "cannot look up the %s '%s'", kind, name);
}

static bool find_account(const char *user, Account *account, Error *error) {
    uid_t uid = geteuid();
    const bool by_number = user == NULL || parse_id(user, &uid);
    errno = 0;
    const struct passwd *entry = by_number ? getpwuid(uid) : getpwnam(user);
    if (entry != NULL) {
        *account = (Account){{text_copy(entry->pw_name), text_copy(entry->pw_dir)},
                             entry->pw_uid,
                             entry->pw_gid,
                             true};
    } else if (by_number) {
        *account = (Account){{text_format("%u", uid), text_copy("/")}, uid, NO_GROUP, false};
    } else {
        return refuse_lookup("user", user, error);
    }
    return true;
}

static bool find_group(const char *group, gid_t *gid, Error *error) {
    if (parse_id(group, gid)) {
        return true;
    }
    errno = 0;
    const struct group *entry = getgrnam(group);
    if (entry == NULL) {
        return refuse_lookup("group", group, error);
    }
    *gid = entry->gr_gid;
    return true;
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

bool identity_is_own(const char *user) {
    uid_t uid;
    if (parse_id(user, &uid)) {
        return uid == geteuid();
    }
    const struct passwd *own = getpwuid(geteuid());
    return own != NULL && text_equal(own->pw_name, user);
}

bool identity_assume(const char *user, const char *group, Identity *identity, Error *error) {
    Account account = {0};
    if (!find_account(user, &account, error)) {
        return false;
    }
    *identity = account.identity;
    const bool other_user = account.uid != geteuid();
    if (!other_user && group == NULL) {
        return true;
    }
    gid_t gid = account.gid;
    if (group != NULL && !find_group(group, &gid, error)) {
        return false;
    }
    if (gid == NO_GROUP) {
        return error_set(error, "unknown user '%s'; a bare id needs a group", identity->name);
    }
    if (other_user && (account.listed ? initgroups(identity->name, gid) : setgroups(0, NULL)) < 0) {
        return error_errno(error, "cannot take the groups of user '%s'", identity->name);
    }
    if (setresgid(gid, gid, gid) < 0) {
        return error_errno(error, "cannot change to group %u", gid);
    }
    if (setresuid(account.uid, account.uid, account.uid) < 0) {
        return error_errno(error, "cannot change to user '%s'", identity->name);
    }
    return has_become(account.uid, gid) ||
           error_set(error, "the change to user '%s' did not hold", identity->name);
}
