/* Decides which version of each job stands after some files were read again. */
#include "base/text.h"
#include "catalog/catalog_private.h"

/* A job's `node.uses` says how far it has come in a merge. */
enum { JOB_SETTLED, JOB_UNPLACED, JOB_DISCARDED };

static CatalogFile *file_of(const Job *job) {
    return CONTAINER_OF(job->path, CatalogFile, path);
}

static void announce(const Catalog *catalog, Job *before, Job *after) {
    if (catalog->options.changed != NULL) {
        catalog->options.changed(catalog->options.context, before, after);
    }
}

/* An old job moves into the new file, as the last good version of what is there. */
static void keep(const Catalog *catalog, Job *old, const CatalogFile *file, const char *error) {
    old->path = file->path;
    if (error[0] != '\0' && !text_equal(old->error, error)) {
        free(old->error);
        old->error = text_copy(error);
        announce(catalog, old, old);
    }
}

/* Puts the job at `*link` into the catalog, in place of `old` if that is not NULL. */
static void place(Catalog *catalog, Job **link, Job *old) {
    Job *job = *link;
    job->node.uses = JOB_SETTLED;
    if (old != NULL && job_is_usable(old) && !job_is_usable(job)) {
        old->line = job->line;
        old->next_in_file = job->next_in_file;
        *link = old;
        keep(catalog, old, file_of(job), job->error);
        job_free(job, &catalog->pool);
        return;
    }
    if (old != NULL) {
        table_remove(&catalog->jobs, &old->node);
        old->node.uses = JOB_DISCARDED;
    }
    table_add(&catalog->jobs, &job->node);
    announce(catalog, old, job);
}

static void refuse_clash(Catalog *catalog, Job **link, const Job *other) {
    Job *job = *link;
    Error error;
    error_set(&error, "the name '%s' is taken by the job at %s:%u", job->name, other->path,
              other->line);
    const Problem problem = problem_at(
        SEVERITY_ERROR, &(Place){.path = job->path, .line = job->line}, job->name, &error);
    catalog_report(catalog, &file_of(job)->problems, &problem);
    file_of(job)->has_clash = true;
    *link = job->next_in_file;
    job_free(job, &catalog->pool);
}

/* A job that stays in its file has the first claim to its name. */
static void place_staying_jobs(Catalog *catalog, FileChange *change) {
    if (change->before == NULL) {
        return;
    }
    for (Job **link = &change->parsed.jobs; *link != NULL; link = &(*link)->next_in_file) {
        Job *old = catalog_find(catalog, (*link)->name);
        if (old != NULL && file_of(old) == change->before) {
            place(catalog, link, old);
        }
    }
}

static void place_other_jobs(Catalog *catalog, FileChange *change) {
    for (Job **link = &change->parsed.jobs; *link != NULL;) {
        if ((*link)->node.uses == JOB_UNPLACED) {
            Job *old = catalog_find(catalog, (*link)->name);
            if (old != NULL && !file_of(old)->leaving) {
                refuse_clash(catalog, link, old);
                continue;
            }
            place(catalog, link, old);
        }
        link = &(*link)->next_in_file;
    }
}

/* `old_jobs` are those of the change's old file. Returns whether one was removed. */
static bool settle_unclaimed(Catalog *catalog, FileChange *change, Job *const *old_jobs,
                             size_t count) {
    Job **tail = &change->parsed.jobs;
    while (*tail != NULL) {
        tail = &(*tail)->next_in_file;
    }
    bool removed = false;
    for (size_t i = 0; i < count; i++) {
        Job *old = old_jobs[i];
        if (file_of(old) != change->before) {
            continue; /* kept as a last good version */
        }
        if (old->node.uses != JOB_DISCARDED) {
            if (change->parsed.doubt != NULL && job_is_usable(old)) {
                old->next_in_file = NULL;
                *tail = old;
                tail = &old->next_in_file;
                keep(catalog, old, change->after, change->parsed.doubt);
                continue;
            }
            table_remove(&catalog->jobs, &old->node);
            announce(catalog, old, NULL);
            removed = true;
        }
        job_free(old, &catalog->pool);
    }
    return removed;
}

static void swap_files(Catalog *catalog, const FileChange *change) {
    if (change->before != NULL) {
        table_remove(&catalog->files, &change->before->node);
        catalog_forget_problems(catalog, change->before->problems);
        free(change->before);
    }
    if (change->after != NULL) {
        change->after->jobs = change->parsed.jobs;
        table_add(&catalog->files, &change->after->node);
    }
    free(change->parsed.doubt);
}

bool catalog_merge(Catalog *catalog, FileChanges *changes) {
    /* The old files' lists are relinked below, so their jobs are noted first, file after file. */
    ARRAY(Job *) old_jobs = {0};
    AUTO_FREE size_t *starts = memory_new(changes->count + 1, sizeof(size_t));
    for (size_t i = 0; i < changes->count; i++) {
        CatalogFile *before = changes->items[i].before;
        if (before != NULL) {
            before->leaving = true;
            for (Job *job = before->jobs; job != NULL; job = job->next_in_file) {
                ARRAY_PUSH(&old_jobs, job);
            }
        }
        starts[i + 1] = old_jobs.count;
    }
    for (size_t i = 0; i < changes->count; i++) {
        for (Job *job = changes->items[i].parsed.jobs; job != NULL; job = job->next_in_file) {
            job->node.uses = JOB_UNPLACED;
        }
        place_staying_jobs(catalog, &changes->items[i]);
    }
    for (size_t i = 0; i < changes->count; i++) {
        place_other_jobs(catalog, &changes->items[i]);
    }
    bool removed = false;
    for (size_t i = 0; i < changes->count; i++) {
        if (starts[i + 1] > starts[i]) {
            removed |= settle_unclaimed(catalog, &changes->items[i], old_jobs.items + starts[i],
                                        starts[i + 1] - starts[i]);
        }
        swap_files(catalog, &changes->items[i]);
    }
    free(old_jobs.items);
    changes->count = 0;
    return removed;
}
