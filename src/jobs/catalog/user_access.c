#include "jobs/catalog/user_access.h"

#include <errno.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"

typedef enum Listing { LIST_ABSENT, LIST_UNREADABLE, LIST_HAS, LIST_LACKS } Listing;

static Listing look_in(const char *path, const char *name) {
    AUTO_BUFFER list = {0};
    if (!file_read(path, 16 * MIB, &list)) {
        return errno == ENOENT ? LIST_ABSENT : LIST_UNREADABLE;
    }
    if (strlen(buffer_text(&list)) < list.length) {
        return LIST_UNREADABLE;
    }
    for (char *rest = list.data, *line; (line = strsep(&rest, "\n")) != NULL;) {
        line += text_starts_with(line, "\xEF\xBB\xBF") ? 3 : 0;
        line += strspn(line, " \t");
        if (text_equal(strsep(&line, " \t\r"), name)) {
            return LIST_HAS;
        }
    }
    return LIST_LACKS;
}

bool user_is_admitted(const UserAccount *user, const char *allow, const char *deny) {
    if (user->uid == 0) {
        return true;
    }
    const Listing allowed = look_in(allow, user->name);
    if (allowed != LIST_ABSENT) {
        return allowed == LIST_HAS;
    }
    const Listing denied = look_in(deny, user->name);
    return denied == LIST_ABSENT || denied == LIST_LACKS;
}
