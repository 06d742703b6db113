#include "cli/check_limits.h"

#include "base/json.h"
#include "base/text.h"
#include "jobs/keys/limits.h"
#include "jobs/lint/unit_support.h"

/* Each property once, with the first job that has it. */
typedef struct Properties {
    json_t *seen;
    ARRAY(const char *) texts; /* which `seen` owns */
    ARRAY(const Job *) jobs;
} Properties;

static void warn(Loader *loader, const Job *job, const char *message) {
    loader_report(loader, &(Problem){.severity = SEVERITY_WARNING,
                                     .path = job->path,
                                     .line = job->line,
                                     .column = 1,
                                     .job = job->name,
                                     .message = message,
                                     .hint = "its runs will fail, rather than go unconfined"});
}

static void collect(Properties *properties, const Job *job) {
    const char *rest = job->settings->properties;
    for (char *each; (each = limits_next_property(&rest)) != NULL; free(each)) {
        if (json_object_get(properties->seen, each) == NULL) {
            json_t *copy = json_string_nocheck(each);
            json_object_set_new_nocheck(properties->seen, each, copy);
            ARRAY_PUSH(&properties->texts, json_string_value(copy));
            ARRAY_PUSH(&properties->jobs, job);
        }
    }
}

static void review(Loader *loader, const Properties *properties) {
    const size_t count = properties->texts.count;
    AUTO_FREE char **refusals = memory_new(count + 1, sizeof(char *));
    unit_review_properties(properties->texts.items, count, refusals);
    for (size_t i = 0; i < count; i++) {
        if (refusals[i] != NULL) {
            AUTO_FREE char *message = text_format("systemd refuses %.200s: %.200s",
                                                  properties->texts.items[i], refusals[i]);
            warn(loader, properties->jobs.items[i], message);
            free(refusals[i]);
        }
    }
}

void check_limits(Loader *loader) {
    AUTO_JSON *seen = json_object();
    Properties properties = {.seen = seen};
    const JobSettings *judged = NULL; /* jobs that agree share their settings */
    bool supported = false;
    Error error;
    for (size_t i = 0; i < loader->job_count; i++) {
        const Job *job = loader->jobs[i];
        if (!job_is_usable(job) || !job->settings->enabled ||
            limits_first_key(job->settings) == NULL) {
            continue;
        }
        if (job->settings != judged) {
            judged = job->settings;
            supported = unit_is_supported(judged, &error);
            if (supported) {
                collect(&properties, job);
            }
        }
        if (!supported) {
            warn(loader, job, error.message);
        }
    }
    review(loader, &properties);
    free(properties.texts.items);
    free(properties.jobs.items);
}
