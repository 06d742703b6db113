/* Any bytes as a job file: each job is usable or says why not, and nothing stays in the pool. */
#include <assert.h>
#include <string.h>

#include "base/utf8.h"
#include "formats/job_file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void show_problem(UNUSED void *context, const Problem *problem) {
    AUTO_BUFFER text = {0};
    problem_format(&text, problem);
    if (problem->source != NULL) {
        error_draw_caret(&text, problem->source, problem->offset);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    CLEANUP(zone_cache_free_p) ZoneCache *zones = zone_cache_new((ZoneSources){.tz = "UTC"});
    AUTO_FREE Origin *origin = origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, "fuzz.ini");
    Pool pool = pool_make(zones);
    AUTO_BUFFER content = {0};
    buffer_append(&content, data, size);
    const JobFile file =
        job_file_parse(&content, &(JobFileOptions){.origin = origin,
                                                   .pool = &pool,
                                                   .strict = size % 2 == 0,
                                                   .now = 1800000000 * USEC_PER_SEC,
                                                   .room = 8,
                                                   .problems = {.report = show_problem}});
    for (Job *job = file.jobs, *next; job != NULL; job = next) {
        next = job->next_in_file;
        assert(job_is_usable(job) == (job->error == NULL));
        assert(utf8_is_valid(job->name, strlen(job->name)) && strchr(job->name, '/') == NULL);
        assert(!job_is_usable(job) || job_command(job) != NULL);
        job_free(job, &pool);
    }
    free(file.doubt);
    pool_free(&pool);
    return 0;
}
