#include "jobs/catalog/file_names.h"

#include <fnmatch.h>

#include "base/text.h"

bool name_is_job_file(const char *name) {
    return name[0] != '.' && (text_ends_with(name, ".ini") || text_ends_with(name, ".conf"));
}

bool name_is_temporary(const char *name) {
    static const char *const PATTERNS[] = {
        ".*",        "*~",       "#*#",       "*.sw[a-px]", "4913",     "*.bak",    "*.orig",
        "*.rej",     "*.tmp",    "*.save",    "*.dpkg-*",   "*.ucf-*",  "*.rpmnew", "*.rpmsave",
        "*.rpmorig", "*.pacnew", "*.pacsave", "*.pacorig",  "*.apk-new"};
    if (name_is_job_file(name)) {
        return false;
    }
    for (size_t i = 0; i < COUNT_OF(PATTERNS); i++) {
        if (fnmatch(PATTERNS[i], name, 0) == 0) {
            return true;
        }
    }
    return false;
}
