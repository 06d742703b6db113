#include "jobs/catalog/source_kinds.h"

#include <string.h>

#include "base/hash.h"
#include "base/text.h"
#include "jobs/catalog/crontab_sources.h"
#include "jobs/catalog/file_names.h"
#include "jobs/formats/at_file.h"

static NameRule classify_job_file(const char *name, Error *why) {
    if (name_is_job_file(name)) {
        return NAME_READ;
    }
    error_set(why, "its name does not end in .ini or .conf");
    return name_is_temporary(name) ? NAME_TEMPORARY : NAME_IGNORED;
}

static NameRule classify_crontab(const char *name, UNUSED Error *why) {
    return name_is_temporary(name) ? NAME_TEMPORARY : NAME_READ;
}

static NameRule classify_system_crontab(const char *name, Error *why) {
    return name[0] == '.'                    ? NAME_TEMPORARY
           : crontab_name_is_read(name, why) ? NAME_READ
                                             : NAME_IGNORED;
}

/* Other crons' `crontab` commands leave these. */
static NameRule classify_spool_file(const char *name, UNUSED Error *why) {
    const bool is_theirs = text_starts_with(name, "tmp.") || text_equal(name, "cron.update");
    return name[0] == '.' || is_theirs ? NAME_TEMPORARY : NAME_READ;
}

static NameRule classify_at_file(const char *name, UNUSED Error *why) {
    uid_t owner;
    return at_file_owner(name, &owner) ? NAME_READ : NAME_TEMPORARY;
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
                         .classify_name = classify_job_file,
                         .read = job_file_parse},
    [SOURCE_CRONTAB] = {.name = "crontab",
                        .key = "crontab",
                        .directory = "crontab",
                        .takes_files = true,
                        .classify_name = classify_crontab,
                        .read = crontab_read},
    [SOURCE_SYSTEM_CRONTAB] = {.name = "system-crontab",
                               .key = "system-crontab",
                               .directory = "crontab directory",
                               .takes_files = true,
                               .classify_name = classify_system_crontab,
                               .read = crontab_read},
    [SOURCE_SPOOL] = {.name = "spool",
                      .key = "spool",
                      .directory = "spool",
                      .classify_name = classify_spool_file,
                      .find_owner = spool_find_owner,
                      .files = {.trust = spool_trust_file,
                                .size_limit = SPOOL_FILE_LIMIT,
                                .refuses_links = true},
                      .trust_directory = spool_trust_directory,
                      .read = crontab_read},
    [SOURCE_AT] = {.name = "at",
                   .directory = "directory of 'at' jobs",
                   .classify_name = classify_at_file,
                   .find_owner = find_at_owner,
                   .files = {.refuses_links = true},
                   .read = at_file_parse},
    [SOURCE_ANACRONTAB] = {.name = "anacrontab",
                           .key = "anacrontab",
                           .directory = "anacrontab",
                           .takes_files = true,
                           .classify_name = classify_crontab,
                           .read = crontab_read},
};

const SourceRules *source_rules(SourceKind kind) {
    return &RULES[kind];
}

uint64_t source_version(SourceKind kind, const char *path, const Buffer *content) {
    const HashKey key = {hash_add_text(kind, basename(path)), content != NULL};
    return content != NULL && kind != SOURCE_AT ? hash_keyed(key, content->data, content->length)
                                                : hash_keyed(key, "", 0);
}
