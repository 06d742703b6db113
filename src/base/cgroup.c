#include "base/cgroup.h"

#include <string.h>

#include "base/file.h"
#include "base/text.h"

#define FILE_LIMIT (64 * KIB)

char *cgroup_own_folder(void) {
    static const char OLD[] = ":name=systemd:";
    AUTO_BUFFER lines = {0};
    char *folder = NULL;
    char *rest = file_read("/proc/self/cgroup", FILE_LIMIT, &lines) ? lines.data : NULL;
    while (rest != NULL && folder == NULL) {
        const char *line = strsep(&rest, "\n");
        const char *old = line + strcspn(line, ":");
        /* The cgroup v2 line comes last, so a v1 hierarchy takes precedence. */
        if (text_starts_with(old, OLD)) {
            folder = text_format(CGROUP_ROOT "/systemd%s", old + strlen(OLD));
        } else if (text_starts_with(line, "0::")) {
            folder = text_format(CGROUP_ROOT "%s", line + strlen("0::"));
        }
    }
    return folder;
}

int64_t cgroup_number(const char *folder, const char *file, const char *name) {
    AUTO_FREE char *path = folder != NULL ? text_format("%s/%s", folder, file) : NULL;
    AUTO_BUFFER lines = {0};
    char *rest = path != NULL && file_read(path, FILE_LIMIT, &lines) ? lines.data : NULL;
    while (rest != NULL) {
        char *line = strsep(&rest, "\n");
        uint64_t number;
        if ((name == NULL || text_equal(strsep(&line, " "), name)) && line != NULL &&
            text_to_number(line, 10, INT64_MAX, &number)) {
            return (int64_t)number;
        }
    }
    return -1;
}
