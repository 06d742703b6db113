#include "base/helper.h"

#include <libgen.h>
#include <limits.h>
#include <unistd.h>

#include "base/text.h"

char *helper_find(const char *name, const char *library, Error *error) {
    /* After an upgrade the link ends in " (deleted)", which leaves its folder as it was. */
    char program[PATH_MAX] = "";
    if (readlink("/proc/self/exe", program, sizeof program - 1) < 0) {
        error_errno(error, "cannot look for %s: /proc/self/exe", name);
        return NULL;
    }
    const char *folder = dirname(program);

    static const char *const places[] = {HELPERS_WHEN_INSTALLED, HELPERS_WHEN_BUILT};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        AUTO_FREE char *path = text_format("%s/%s/%s", folder, places[i], name);
        char *found = access(path, X_OK) == 0 ? realpath(path, NULL) : NULL;
        if (found != NULL) {
            return found;
        }
    }
    error_set(error, "this needs %s, which is built only with %s and is not in %s/%s", name,
              library, folder, places[0]);
    return NULL;
}
