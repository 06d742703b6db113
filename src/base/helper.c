#include "base/helper.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/spawn.h"
#include "base/text.h"

char *helper_find(const char *name, const char *library, Error *error) {
    /* After an upgrade the link ends in " (deleted)", which leaves its folder as it was. */
    char program[PATH_MAX] = "";
    if (readlink("/proc/self/exe", program, sizeof program - 1) < 0) {
        error_errno(error, "cannot look for %s: /proc/self/exe", name);
        return NULL;
    }
    /* One helper may look for another, which is in its own folder. */
    const bool is_helper = text_starts_with(strrchr(program, '/'), "/polycron-");
    const char *folder = dirname(program);

    const char *const places[] = {is_helper ? "." : HELPERS_WHEN_INSTALLED, HELPERS_WHEN_BUILT};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        AUTO_FREE char *path = text_format("%s/%s/%s", folder, places[i], name);
        char *found = access(path, X_OK) == 0 ? realpath(path, NULL) : NULL;
        if (found != NULL) {
            return found;
        }
    }
    if (library == NULL) {
        error_set(error, "%s is missing from %s/%s", name, folder, places[0]);
    } else {
        error_set(error, "this needs %s, which is built only with %s and is not in %s/%s", name,
                  library, folder, places[0]);
    }
    return NULL;
}

char *helper_pin(const char *name, Error *error) {
    AUTO_FREE char *path = helper_find(name, NULL, error);
    if (path == NULL) {
        return NULL;
    }
    AUTO_CLOSE int file = open(path, O_PATH | O_CLOEXEC);
    /* Above the numbers that spawn may overwrite. */
    const int pinned = file < 0 ? -1 : fcntl(file, F_DUPFD_CLOEXEC, SPAWN_MAX_FDS);
    if (pinned < 0) {
        error_errno(error, "cannot open %s", path);
        return NULL;
    }
    return text_format("/proc/self/fd/%d", pinned);
}
