#include "job/job.h"

#include "base/hash.h"
#include "base/text.h"

static size_t line_count(const Job *job) {
    return (size_t)job->schedule_count + job->exception_count;
}

static const Schedule **compiled_of(const Job *job) {
    return (const Schedule **)job - line_count(job);
}

Job *job_new(const JobParts *parts) {
    const char *const texts[] = {parts->name, parts->command != NULL ? parts->command : "",
                                 parts->description != NULL ? parts->description : ""};
    const size_t count = (size_t)parts->schedule_count + parts->exception_count;
    size_t size = count * sizeof(Schedule *) + sizeof(Job);
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        size += text_size(texts[i]);
    }
    const Schedule **block = memory_resize(NULL, size, 1);
    for (size_t i = 0; i < count; i++) {
        block[i] = parts->schedules[i];
    }
    Job *job = (Job *)(block + count);
    *job = (Job){.settings = parts->settings,
                 .path = parts->origin->path,
                 .line = (uint32_t)parts->line,
                 .schedule_count = parts->schedule_count,
                 .exception_count = parts->exception_count};
    char *space = job->name;
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        text_place(&space, texts[i]);
    }
    return job;
}

Job *job_stand_in(const Job *job, const Origin *origin, size_t line, const char *error) {
    for (size_t i = 0; i < line_count(job); i++) {
        pool_retain_schedule(compiled_of(job)[i]);
    }
    pool_retain_settings(job->settings);
    Job *copy = job_new(&(JobParts){job->name, job_command(job), job_description(job),
                                    job->settings, compiled_of(job), job->schedule_count,
                                    job->exception_count, origin, line});
    copy->error = text_copy(error);
    return copy;
}

void job_free(Job *job, Pool *pool) {
    if (job == NULL) {
        return;
    }
    for (size_t i = 0; i < line_count(job); i++) {
        pool_release_schedule(pool, compiled_of(job)[i]);
    }
    pool_release_settings(pool, job->settings);
    free(job->error);
    free(compiled_of(job));
}

static const char *text_behind_name(const Job *job, size_t nth) {
    const char *text = job->name;
    for (; nth > 0; nth--) {
        text += text_size(text);
    }
    return text[0] != '\0' ? text : NULL;
}

const char *job_command(const Job *job) {
    return text_behind_name(job, 1);
}

const char *job_description(const Job *job) {
    return text_behind_name(job, 2);
}

JobSchedule job_schedule(const Job *job, size_t index) {
    return pool_describe_schedule(compiled_of(job)[index]);
}

bool job_is_ambiguous(const Job *job) {
    for (size_t i = 0; i < line_count(job); i++) {
        if (job_schedule(job, i).ambiguous) {
            return true;
        }
    }
    return false;
}

Timetable job_timetable(const Job *job) {
    return (Timetable){.schedules = compiled_of(job),
                       .schedule_count = job->schedule_count,
                       .exceptions = compiled_of(job) + job->schedule_count,
                       .exception_count = job->exception_count,
                       .zone = job->settings->zone,
                       .dst_gap = job->settings->dst_gap,
                       .not_before = job->settings->not_before,
                       .not_after = job->settings->not_after};
}

/* It is stored, so what goes into it must not change between releases. */
uint64_t job_timetable_fingerprint(const Job *job) {
    const JobSettings *settings = job->settings;
    uint64_t hash = hash_add_text(job->schedule_count, settings->timezone);
    hash = hash_add_number(hash, (settings->dst_gap == DST_GAP_SKIP) * 2 + settings->enabled);
    hash = hash_add_number(hash_add_number(hash, settings->not_before), settings->not_after);
    for (size_t i = 0; i < line_count(job); i++) {
        const JobSchedule line = job_schedule(job, i);
        hash = hash_add_text(hash_add_text(hash, syntax_name(line.syntax)), line.text);
    }
    return hash;
}

bool job_equal(const Job *a, const Job *b) {
    if (!job_is_usable(a) || !job_is_usable(b)) {
        return job_is_usable(a) == job_is_usable(b);
    }
    if (a->schedule_count != b->schedule_count || a->exception_count != b->exception_count) {
        return false;
    }
    for (size_t i = 0; i < line_count(a); i++) {
        if (compiled_of(a)[i] != compiled_of(b)[i]) {
            return false;
        }
    }
    return text_equal(job_command(a), job_command(b)) &&
           text_equal(job_description(a), job_description(b)) &&
           settings_equal(a->settings, b->settings);
}

bool job_identical(const Job *a, const Job *b) {
    return a->path == b->path && a->settings == b->settings && text_equal(a->error, b->error) &&
           job_equal(a, b);
}
