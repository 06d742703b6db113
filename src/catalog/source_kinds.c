#include "catalog/source_kinds.h"

#include <fnmatch.h>

#include "base/text.h"

static bool name_is_job_file(const char *name) {
    return name[0] != '.' && (text_ends_with(name, ".ini") || text_ends_with(name, ".conf"));
}

bool name_is_litter(const char *name) {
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

static NameVerdict judge_job_file(const char *name, Error *why) {
    if (name_is_job_file(name)) {
        return NAME_READ;
    }
    error_set(why, "its name does not end in .ini or .conf");
    return name_is_litter(name) ? NAME_LITTER : NAME_PASSED_OVER;
}

static const SourceRules RULES[SOURCE_KIND_COUNT] = {
    [SOURCE_JOB_FILE] = {.name = "job-file",
                         .key = "jobs",
                         .directory = "job directory",
                         .masks = true,
                         .judge_name = judge_job_file,
                         .read = job_file_parse},
};

const SourceRules *source_rules(SourceKind kind) {
    return &RULES[kind];
}
