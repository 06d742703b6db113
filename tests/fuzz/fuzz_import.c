/* Crontabs and units: whatever comes out loads under `strict`, with as many jobs as were counted.
 */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "cli/import/service.h"
#include "jobs/formats/job_file.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static void ignore(UNUSED void *context, UNUSED const Problem *problem) {
}

static void abort_on_error(void *text, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR) {
        fprintf(stderr, "%s\nline %zu: %s\n", (const char *)text, problem->line, problem->message);
        abort();
    }
}

static void check_and_free(ImportResult result, ZoneCache *zones) {
    AUTO_FREE char *text = text_copy(result.text.data);
    AUTO_FREE Origin *origin = origin_new(SOURCE_JOB_FILE, OWNER_DAEMON, "imported.ini");
    Pool pool = pool_make(zones);
    const JobFileOptions options = {.origin = origin,
                                    .pool = &pool,
                                    .strict = true,
                                    .room = SIZE_MAX,
                                    .problems = {abort_on_error, text}};
    const JobFile file = job_file_parse(&result.text, &options);
    size_t count = 0;
    for (Job *job = file.jobs, *next; job != NULL; job = next, count++) {
        next = job->next_in_file;
        job_free(job, &pool);
    }
    assert(count == result.jobs && file.file_error == NULL);
    pool_free(&pool);
    buffer_free(&result.text);
}

static const UnitOwner ROOT = {true, "root", "/root", 0};

/* import_timer would look for the service on disk. */
static ImportResult import_service(const ImportSource *source) {
    Writer writer = writer_open(source);
    CLEANUP(texts_free) Variables variables = {0};
    CLEANUP(script_free) Script condition = {0};
    CLEANUP(unit_free) Unit unit = {.name = text_copy("a-b@c-d\\x2de.service")};
    const UnitScope scope = {
        .writer = &writer, .unit = &unit, .owner = &ROOT, .variables = &variables};
    unit_parse(&unit, &writer, source->path, source->content);
    writer_set(&writer, KEY_SCHEDULE, "systemd: daily");
    service_take(&scope, &variables, &condition);
    unit_warn_of_untaken(&unit, &writer);
    writer_end_job(&writer, "service");
    return writer_close(&writer);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    static ZoneCache *zones;
    if (zones == NULL) {
        zones = zone_cache_new((ZoneSources){.tz = "UTC"});
    }
    if (length == 0) {
        return 0;
    }
    AUTO_BUFFER content = {0};
    buffer_append(&content, bytes + 1, length - 1);
    const ImportSource source = {"/nonexistent/x.timer", &content, zones, {ignore, NULL}};
    /* The first byte says what the rest is. */
    const CrontabOptions crontab = {.form = bytes[0] == 'S'   ? CRONTAB_SYSTEM
                                            : bytes[0] == 'a' ? CRONTAB_ANACRON
                                                              : CRONTAB_USER,
                                    .owner = "root"};
    check_and_free(bytes[0] == 't'   ? import_timer(&source, &ROOT)
                   : bytes[0] == 's' ? import_service(&source)
                                     : import_crontab(&source, &crontab),
                   zones);
    return 0;
}
