#include "job/job.h"

#include "base/hash.h"
#include "base/text.h"
#include "job/pool.h"

static size_t line_count(const Job *job) {
    return (size_t)job->schedule_count + job->exception_count;
}

/* Behind a job stand its compiled schedules, as a Timetable wants them, then their lines. */
static const Schedule **compiled_of(const Job *job) {
    return (const Schedule **)(job + 1);
}

static const JobSchedule **lines_of(const Job *job) {
    return (const JobSchedule **)(compiled_of(job) + line_count(job));
}

Job *job_new(const Job *model, const JobSchedule *const *schedules) {
    const size_t count = line_count(model);
    Job *job = memory_new(1, sizeof *job + 2 * count * sizeof(void *) + text_size(model->name) +
                                 text_size(model->description) + text_size(model->command));
    *job = *model;
    for (size_t i = 0; i < count; i++) {
        compiled_of(job)[i] = schedules[i]->schedule;
        lines_of(job)[i] = schedules[i];
    }
    char *space = (char *)(lines_of(job) + count);
    job->name = text_place(&space, model->name);
    job->description = text_place(&space, model->description);
    job->command = text_place(&space, model->command);
    return job;
}

void job_free(Job *job, Pool *pool) {
    if (job == NULL) {
        return;
    }
    for (size_t i = 0; i < line_count(job); i++) {
        pool_release_schedule(pool, job_schedule(job, i));
    }
    pool_release_settings(pool, job->settings);
    free(job->error);
    free(job);
}

const JobSchedule *job_schedule(const Job *job, size_t index) {
    return lines_of(job)[index];
}

bool job_is_ambiguous(const Job *job) {
    for (size_t i = 0; i < line_count(job); i++) {
        if (job_schedule(job, i)->ambiguous) {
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
        const JobSchedule *line = job_schedule(job, i);
        hash = hash_add_text(hash_add_text(hash, syntax_name(line->syntax)), line->text);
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
        if (job_schedule(a, i) != job_schedule(b, i)) {
            return false;
        }
    }
    return text_equal(a->command, b->command) && text_equal(a->description, b->description) &&
           settings_equal(a->settings, b->settings);
}
