/* Any bytes as a job file, or after an n as a file of `at`: each job is usable or says why not, and
 * nothing stays in the pool. */
#include <assert.h>
#include <string.h>

#include "base/text.h"
#include "base/utf8.h"
#include "jobs/formats/at_file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void show_problem(UNUSED void *context, const Problem *problem) {
    AUTO_BUFFER text = {0};
    problem_format(&text, problem);
    if (problem->source != NULL) {
        error_draw_caret(&text, problem->source, problem->offset);
    }
}

static void see_setting(UNUSED void *context, const char *key, const char *text) {
    assert(key_find(key) < KEY_COUNT && strlen(text) <= 64 * KIB);
}

/* Reads all that the job shares or has folded, also through a copy of it. */
static void use_job(const Job *job, Pool *pool) {
    Job *copy = job_last_good(job, &(JobParts){.origin = job_origin(job), .error = "broken"}, pool);
    assert(job_equal(job, copy) && !job_identical(job, copy));
    assert(job_timetable_fingerprint(job) == job_timetable_fingerprint(copy));
    for (size_t i = 0; i < (size_t)job->schedule_count + job->exception_count; i++) {
        assert(strcmp(job_schedule(job, i).text, job_schedule(copy, i).text) == 0);
    }
    AUTO_BUFFER env = {0};
    settings_add_env(copy->settings, &env);
    assert(env.length == 0 || text_is_assignment(env.data));
    settings_each(copy->settings, see_setting, NULL);
    job_free(copy, pool);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    CLEANUP(zone_cache_free_p) ZoneCache *zones = zone_cache_new((ZoneSources){.tz = "UTC"});
    AUTO_FREE Origin *origin = origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, "fuzz.ini");
    Pool pool = pool_make(zones);
    AUTO_BUFFER content = {0};
    buffer_append(&content, data, size);
    const JobFile file = (size > 0 && data[0] == 'n' ? at_file_parse : job_file_parse)(
        &content, &(JobFileOptions){.origin = origin,
                                    .pool = &pool,
                                    .strict = size % 2 == 0,
                                    .now = 1800000000 * USEC_PER_SEC,
                                    .room = 8,
                                    .problems = {.report = show_problem}});
    for (Job *job = file.jobs, *next; job != NULL; job = next) {
        next = job->next_in_file;
        assert(job_is_usable(job) == (job_error(job) == NULL));
        assert(utf8_is_valid(job->name, strlen(job->name)) &&
               (data[0] == 'n' || strchr(job->name, '/') == NULL));
        assert(!job_is_usable(job) || job_command(job) != NULL);
        if (job_is_usable(job)) {
            use_job(job, &pool);
        }
        job_free(job, &pool);
    }
    free(file.file_error);
    pool_free(&pool);
    return 0;
}
