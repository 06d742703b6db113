/* Crontabs as the daemon reads them: names are unique and hold when a file is read again, and a
 * user's jobs stay that user's. */
#include <assert.h>
#include <string.h>

#include "base/json.h"
#include "base/text.h"
#include "base/utf8.h"
#include "jobs/catalog/dry_run.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static void check_problem(UNUSED void *context, const Problem *problem) {
    assert(problem->message[0] != '\0');
    assert(problem->source == NULL || problem->offset <= strlen(problem->source));
}

static void check_own(const char *lines) {
    for (; lines != NULL && *lines != '\0'; lines = strchr(lines, '\n') + 1) {
        assert(text_starts_with(lines, "ann/"));
    }
}

static void check_users_job(const Job *job) {
    assert(text_starts_with(job->name, "ann/"));
    if (job_is_usable(job)) {
        const JobSettings *settings = job->settings;
        assert(text_equal(settings->user, "ann") && settings->group == NULL);
        assert(settings->nice >= 0 && !settings->inherit_env && !settings->wake);
        assert(settings->properties == NULL && settings->operators == NULL);
        check_own(settings->after);
        check_own(settings->locks);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    static ZoneCache *zones;
    if (zones == NULL) {
        zones = zone_cache_new((ZoneSources){.tz = "UTC"});
    }
    if (length == 0) {
        return 0;
    }
    /* The first byte says which kind the rest is. */
    const SourceKind kind = bytes[0] == 'S'   ? SOURCE_SYSTEM_CRONTAB
                            : bytes[0] == 'C' ? SOURCE_CRONTAB
                                              : SOURCE_SPOOL;
    AUTO_FREE Origin *origin =
        origin_new(kind, kind == SOURCE_SPOOL ? 4001 : OWNER_DAEMON, "/x/ann");
    CLEANUP(dry_run_free_p)
    DryRun *dry_run = dry_run_new(&(JobFileOptions){.origin = origin,
                                                    .now = 1800000000 * USEC_PER_SEC,
                                                    .user_limits = {.jobs = 50, .bytes = MIB},
                                                    .problems.report = check_problem},
                                  zones);
    AUTO_BUFFER content = {0};
    buffer_append(&content, bytes + 1, length - 1);
    const Job *job = dry_run_read(dry_run, &content);
    const bool is_good = dry_run_errors(dry_run) == 0;
    const Job *again = dry_run_read(dry_run, &content);
    AUTO_JSON *names = json_object();
    for (; job != NULL; job = job->next_in_file, again = again->next_in_file) {
        assert(again != NULL && (!is_good || text_equal(job->name, again->name)));
        assert(utf8_is_valid(job->name, strlen(job->name)) && !json_object_get(names, job->name));
        json_object_set_new(names, job->name, json_true());
        if (kind == SOURCE_SPOOL) {
            check_users_job(job);
        } else {
            assert(strchr(job->name, '/') == NULL);
        }
    }
    return 0;
}
