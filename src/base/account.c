#include "base/account.h"

#include <errno.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"

/* The first network source (such as ldap or sss) in nsswitch.conf. */
typedef struct RemoteSource {
    char name[32]; /* empty if there is none */
    bool is_last;  /* if not, the next source's answer hides its failure */
} RemoteSource;

static RemoteSource remote_source(AccountKind kind) {
    const char *label = kind == ACCOUNT_USER ? "passwd:" : "group:";
    RemoteSource source = {0};
    AUTO_BUFFER text = {0};
    file_read("/etc/nsswitch.conf", MIB, &text);
    for (char *lines = text.data; lines != NULL;) {
        char *line = strsep(&lines, "\n");
        line[strcspn(line, "#")] = '\0';
        for (char *words = text_starts_with(line, label) ? line + strlen(label) : NULL;
             words != NULL;) {
            const char *word = strsep(&words, " \t");
            if (word[0] == '\0' || strpbrk(word, "[=]") != NULL) {
                continue;
            }
            source.is_last = source.name[0] == '\0';
            if (source.is_last && strstr("files compat db systemd", word) == NULL) {
                snprintf(source.name, sizeof source.name, "%s", word);
            }
        }
    }
    return source;
}

/* The LDAP and SSSD modules return ENOENT when their server is down. But ENOENT can also mean that
 * /etc/passwd is missing, and getpwnam(3) allows it for an unknown name. */
bool account_is_absent(AccountKind kind, int cause) {
    return cause == 0 || cause == ESRCH || (cause == ENOENT && remote_source(kind).name[0] == '\0');
}

bool account_refuse(AccountKind kind, const char *name, int cause, Error *error) {
    const char *noun = kind == ACCOUNT_USER ? "user" : "group";
    if (!account_is_absent(kind, cause)) {
        return error_set(error, "cannot look up the %s '%s': %s", noun, name,
                         cause == ENOENT ? "the name service is unavailable" : strerror(cause));
    }
    const RemoteSource source = remote_source(kind);
    return source.name[0] == '\0' || source.is_last
               ? error_set(error, "unknown %s '%s'", noun, name)
               : error_set(error, "unknown %s '%s', or the name service %s is down", noun, name,
                           source.name);
}

/* Looks up `name`, or `uid` if the name is NULL. */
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
    errno = account_is_absent(ACCOUNT_USER, cause) ? 0 : cause;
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
