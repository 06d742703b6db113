#include "host/account.h"

#include <errno.h>
#include <pwd.h>

#include "base/text.h"

/* By the name, unless that is NULL. */
static bool look_up(const char *name, uid_t uid, UserAccount *account) {
    int cause = ERANGE;
    for (size_t size = 4 * KIB; cause == ERANGE && size <= MIB; size *= 4) {
        AUTO_FREE char *space = memory_resize(NULL, size, 1);
        struct passwd entry;
        struct passwd *found = NULL;
        cause = name != NULL ? getpwnam_r(name, &entry, space, size, &found)
                             : getpwuid_r(uid, &entry, space, size, &found);
        if (found != NULL) {
            *account = (UserAccount){text_copy(entry.pw_name), entry.pw_uid, entry.pw_gid};
            return true;
        }
    }
    /* getpwnam(3) lists these for a name that is simply not there. */
    errno = cause == ENOENT || cause == ESRCH || cause == EBADF || cause == EPERM ? 0 : cause;
    return false;
}

bool account_by_name(const char *name, UserAccount *account) {
    return look_up(name, 0, account);
}

bool account_by_id(uid_t uid, UserAccount *account) {
    return look_up(NULL, uid, account);
}

void account_free(UserAccount *account) {
    free(account->name);
    account->name = NULL;
}
