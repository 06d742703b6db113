/* Crontabs as the daemon reads them: names are unique and hold when a file is read again, and a
 * user's jobs stay that user's and pass the decoder. */
#include <assert.h>
#include <string.h>

#include "base/json.h"
#include "base/text.h"
#include "base/utf8.h"
#include "helpers/reader/compile.h"
#include "jobs/formats/compiled_jobs.h"
#include "jobs/formats/crontab_file.h"
#include "jobs/formats/crontab_note.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static void check_problem(void *is_good, const Problem *problem) {
    *(bool *)is_good &= problem->severity != SEVERITY_ERROR;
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

static bool list_scripts(UNUSED const JobFileOptions *options, RunParts *parts) {
    ARRAY_PUSH(&parts->ignored, text_format("%s/backup.sh", parts->directory));
    return true;
}

static AnacronRole find_anacron(UNUSED const JobFileOptions *options,
                                UNUSED const char *directory) {
    return ANACRON_ABSENT;
}

/* A user's crontab takes the helper's way, but within this process. */
static JobFile read_crontab(const Buffer *content, const JobFileOptions *options,
                            const Job *previous) {
    AUTO_FREE char *earlier = crontab_note_write(previous, NULL);
    AUTO_BUFFER bytes = {0};
    if (options->origin->kind != SOURCE_SPOOL) {
        buffer_append(&bytes, content->data, content->length);
        return crontab_file_parse(&bytes, options,
                                  &(CrontabContext){.earlier = earlier,
                                                    .list_scripts = list_scripts,
                                                    .find_anacron = find_anacron});
    }
    reader_request_write(&bytes, options, earlier, content);
    CLEANUP(reader_request_free) ReaderRequest request;
    reader_request_read(&request, &bytes, options->pool->zones);
    AUTO_BUFFER answer = {0};
    reader_compile(&request, &answer);
    JobFile file;
    Error error;
    const bool accepted = compiled_jobs_check(&bytes, &answer, options->pool->zones, &error) &&
                          compiled_jobs_load(&answer, content, options, &file, &error);
    assert(accepted);
    return file;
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
                            : bytes[0] == 'A' ? SOURCE_ANACRONTAB
                                              : SOURCE_SPOOL;
    AUTO_FREE Origin *origin =
        origin_new(kind, kind == SOURCE_SPOOL ? 4001 : OWNER_DAEMON, "/x/ann");
    Pool pool = pool_make(zones);
    bool is_good = true;
    const JobFileOptions options = {.origin = origin,
                                    .pool = &pool,
                                    .now = 1800000000 * USEC_PER_SEC,
                                    .room = JOB_COUNT_LIMIT,
                                    .anacron_spool = "/x/spool",
                                    .user_limits = {.jobs = 50, .bytes = MIB},
                                    .problems = {check_problem, &is_good}};
    AUTO_BUFFER content = {0};
    buffer_append(&content, bytes + 1, length - 1);
    JobFile first = read_crontab(&content, &options, NULL);
    JobFile second = read_crontab(&content, &options, first.jobs);
    const Job *job = first.jobs;
    const Job *again = second.jobs;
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
    job_file_free(&first, &pool);
    job_file_free(&second, &pool);
    pool_free(&pool);
    return 0;
}
