#include "jobs/catalog/source_kinds.h"

#include <fnmatch.h>

#include "base/text.h"
#include "jobs/catalog/crontab_sources.h"
#include "jobs/formats/at_file.h"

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

static NameVerdict judge_crontab(const char *name, UNUSED Error *why) {
    return name_is_litter(name) ? NAME_LITTER : NAME_READ;
}

static NameVerdict judge_system_crontab(const char *name, Error *why) {
    return name[0] == '.'                    ? NAME_LITTER
           : crontab_name_is_read(name, why) ? NAME_READ
                                             : NAME_PASSED_OVER;
}

/* Other crons' `crontab` commands leave these. */
static NameVerdict judge_spool_file(const char *name, UNUSED Error *why) {
    const bool is_theirs = text_starts_with(name, "tmp.") || text_equal(name, "cron.update");
    return name[0] == '.' || is_theirs ? NAME_LITTER : NAME_READ;
}

static NameVerdict judge_at_file(const char *name, UNUSED Error *why) {
    uid_t owner;
    return at_file_owner(name, &owner) ? NAME_READ : NAME_LITTER;
}

static FileOutcome find_at_owner(const char *name, uid_t *owner, UNUSED Error *error) {
    at_file_owner(name, owner);
    return FILE_READ;
}

static const SourceRules RULES[SOURCE_KIND_COUNT] = {
    [SOURCE_JOB_FILE] = {.name = "job-file",
                         .key = "jobs",
                         .directory = "job directory",
                         .masks = true,
                         .judge_name = judge_job_file,
                         .read = job_file_parse},
    [SOURCE_CRONTAB] = {.name = "crontab",
                        .key = "crontab",
                        .directory = "crontab",
                        .takes_files = true,
                        .judge_name = judge_crontab,
                        .read = crontab_read},
    [SOURCE_SYSTEM_CRONTAB] = {.name = "system-crontab",
                               .key = "system-crontab",
                               .directory = "crontab directory",
                               .takes_files = true,
                               .judge_name = judge_system_crontab,
                               .read = crontab_read},
    [SOURCE_SPOOL] = {.name = "spool",
                      .key = "spool",
                      .directory = "spool",
                      .judge_name = judge_spool_file,
                      .find_owner = spool_find_owner,
                      .files = {.trust = spool_trust_file,
                                .size_limit = SPOOL_FILE_LIMIT,
                                .refuses_links = true},
                      .trust_directory = spool_trust_directory,
                      .read = crontab_read},
    [SOURCE_AT] = {.name = "at",
                   .directory = "directory of at's jobs",
                   .judge_name = judge_at_file,
                   .find_owner = find_at_owner,
                   .files = {.refuses_links = true},
                   .read = at_file_parse},
};

const SourceRules *source_rules(SourceKind kind) {
    return &RULES[kind];
}
