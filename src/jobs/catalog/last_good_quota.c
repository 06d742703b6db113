#include "jobs/catalog/last_good_quota.h"

#include "jobs/model/user_budget.h"

static void stop(Generation *generation, Diagnostics *diagnostics, Job **link, const Error *why) {
    Job *job = *link;
    Job *next = job->next_in_file;
    Error error;
    error_set(&error, "its last good version does not run either: %.200s", why->message);
    const Problem problem = problem_at(
        SEVERITY_ERROR, &(Place){.path = job->path, .line = job->line}, job->name, &error);
    diagnostics_add(diagnostics, &file_of_job(job)->problems, &problem);
    const JobParts parts = {
        .name = job->name, .origin = job_origin(job), .line = job->line, .error = job_error(job)};
    *link = generation_put(generation, job, job_new(&parts, generation->pool));
    (*link)->next_in_file = next;
}

void last_good_quota_apply(Generation *generation, CatalogFile *file, Diagnostics *diagnostics) {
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
            stop(generation, diagnostics, link, &error);
        }
    }
}
