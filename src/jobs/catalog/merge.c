#include "jobs/catalog/merge.h"

#include "jobs/model/user_budget.h"

/* Puts the job at `*link` into the generation, replacing `old` if that is not NULL. */
static void place(Generation *generation, Job **link, Job *old) {
    Job *next = (*link)->next_in_file;
    (*link)->is_unmatched = false;
    if (old != NULL) {
        old->is_unmatched = false;
    }
    *link = (job_is_usable(*link) ? generation_put : generation_put_broken)(generation, old, *link);
    (*link)->next_in_file = next;
}

static void refuse_duplicate_name(Generation *generation, Diagnostics *diagnostics, Job **link,
                                  const Job *other) {
    Job *job = *link;
    Error error;
    const uid_t owner = job_origin(job)->owner;
    if (owner == OWNER_DAEMON || owner == job_origin(other)->owner) {
        error_set(&error, "the name '%s' is already used by the job at %s:%u", job->name,
                  other->path, other->line);
    } else {
        error_set(&error, "the name '%s' is already used", job->name);
    }
    const Problem problem = problem_at(
        SEVERITY_ERROR, &(Place){.path = job->path, .line = job->line}, job->name, &error);
    diagnostics_add(diagnostics, &file_of_job(job)->problems, &problem);
    file_of_job(job)->depends_on_others = true;
    *link = job->next_in_file;
    job_free(job, generation->pool);
}

/* A job that stays in its file has the first claim to its name. */
static void place_staying_jobs(Generation *generation, FileChange *change) {
    for (Job **link = &change->parsed.jobs; *link != NULL; link = &(*link)->next_in_file) {
        Job *old = change->before != NULL ? job_table_find(&generation->jobs, (*link)->name) : NULL;
        if (old != NULL && old->is_unmatched && file_of_job(old) == change->before) {
            place(generation, link, old);
        } else {
            (*link)->is_unmatched = true;
        }
    }
}

/* Two lines may run directories of the same name. The later script gets a number. */
static void number_script(Generation *generation, Job **link) {
    Job *job = *link;
    for (unsigned number = 2; *link == job; number++) {
        AUTO_FREE char *name = text_format("%s-%u", job->name, number);
        const Job *other = job_table_find(&generation->jobs, name);
        if (other == NULL || other->is_unmatched) {
            *link = job_new(&(JobParts){.name = name,
                                        .origin = job_origin(job),
                                        .line = job->line,
                                        .command = job_command(job),
                                        .settings = job->settings},
                            generation->pool);
        }
    }
    (*link)->next_in_file = job->next_in_file;
    (*link)->is_unmatched = true;
    job_free(job, generation->pool);
}

static void place_other_jobs(Generation *generation, Diagnostics *diagnostics, FileChange *change) {
    for (Job **link = &change->parsed.jobs; *link != NULL;) {
        if ((*link)->is_unmatched) {
            Job *old = job_table_find(&generation->jobs, (*link)->name);
            if (old != NULL && !old->is_unmatched) {
                if (job_is_usable(*link) && (*link)->settings->part_of != NULL) {
                    number_script(generation, link);
                } else {
                    refuse_duplicate_name(generation, diagnostics, link, old);
                }
                continue;
            }
            place(generation, link, old);
        }
        link = &(*link)->next_in_file;
    }
}

/* An old job with no new version is removed, unless an error in the file may be hiding it. */
static void resolve_unmatched(Generation *generation, FileChange *change, Job *const *old_jobs,
                              size_t count) {
    Job **tail = &change->parsed.jobs;
    while (*tail != NULL) {
        tail = &(*tail)->next_in_file;
    }
    const char *file_error = change->parsed.file_error;
    for (size_t i = 0; i < count; i++) {
        Job *old = old_jobs[i];
        if (!old->is_unmatched) {
            continue;
        }
        old->is_unmatched = false;
        if (file_error == NULL || !job_is_usable(old) ||
            !origin_same_trust(job_origin(old), &change->after->origin)) {
            generation_remove(generation, old);
            continue;
        }
        const JobParts parts = {.origin = &change->after->origin,
                                .line = old->line,
                                .error = file_error[0] != '\0' ? file_error : job_error(old)};
        *tail = generation_put(generation, old, job_last_good(old, &parts, generation->pool));
        tail = &(*tail)->next_in_file;
        *tail = NULL;
    }
}

static void assign_jobs(const FileChange *change) {
    CatalogFile *file = change->after;
    if (file != NULL) {
        file->jobs = change->parsed.jobs;
        file->has_dependencies = false;
        for (const Job *job = file->jobs; job != NULL; job = job->next_in_file) {
            file->has_dependencies |= job_is_usable(job) && job->settings->after != NULL;
        }
    }
    free(change->parsed.file_error);
}

void merge_changes(Generation *generation, const FileChanges *changes, Diagnostics *diagnostics) {
    /* The old files' lists are relinked below, so their jobs are noted first, file after file. */
    ARRAY(Job *) old_jobs = {0};
    AUTO_FREE size_t *starts = memory_new(changes->count + 1, sizeof(size_t));
    for (size_t i = 0; i < changes->count; i++) {
        const CatalogFile *before = changes->items[i].before;
        for (Job *job = before != NULL ? before->jobs : NULL; job != NULL;
             job = job->next_in_file) {
            job->is_unmatched = true;
            ARRAY_PUSH(&old_jobs, job);
        }
        starts[i + 1] = old_jobs.count;
    }
    for (size_t i = 0; i < changes->count; i++) {
        place_staying_jobs(generation, &changes->items[i]);
    }
    for (size_t i = 0; i < changes->count; i++) {
        place_other_jobs(generation, diagnostics, &changes->items[i]);
    }
    for (size_t i = 0; i < changes->count; i++) {
        if (starts[i + 1] > starts[i]) {
            resolve_unmatched(generation, &changes->items[i], old_jobs.items + starts[i],
                              starts[i + 1] - starts[i]);
        }
        assign_jobs(&changes->items[i]);
    }
    free(old_jobs.items);
}

static void stop_last_good(Generation *generation, Diagnostics *diagnostics, Job **link,
                           const Error *why) {
    Job *job = *link;
    Job *next = job->next_in_file;
    Error error;
    error_set(&error, "its last good version cannot run either: %.200s", why->message);
    const Problem problem = problem_at(
        SEVERITY_ERROR, &(Place){.path = job->path, .line = job->line}, job->name, &error);
    diagnostics_add(diagnostics, &file_of_job(job)->problems, &problem);
    const JobParts parts = {
        .name = job->name, .origin = job_origin(job), .line = job->line, .error = job_error(job)};
    *link = generation_put(generation, job, job_new(&parts, generation->pool));
    (*link)->next_in_file = next;
}

void merge_limit_last_good(Generation *generation, CatalogFile *file, Diagnostics *diagnostics) {
    if (file->origin.kind != SOURCE_SPOOL || origin_user(&file->origin) == 0) {
        return;
    }
    UserBudget budget = {0};
    Error error;
    for (const Job *job = file->jobs; job != NULL; job = job->next_in_file) {
        if (job_error(job) == NULL) {
            user_budget_take(&budget, job, &error);
        }
    }
    for (Job **link = &file->jobs; *link != NULL; link = &(*link)->next_in_file) {
        if (job_error(*link) != NULL && job_is_usable(*link) &&
            !user_budget_take(&budget, *link, &error)) {
            stop_last_good(generation, diagnostics, link, &error);
        }
    }
}
