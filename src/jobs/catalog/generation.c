#include "jobs/catalog/generation.h"

static const char *job_key(const TableNode *node) {
    return CONTAINER_OF(node, Job, node)->name;
}

Table job_table_make(void) {
    return (Table){.key_of = job_key};
}

Job *job_table_find(const Table *jobs, const char *name) {
    TableNode *node = table_find(jobs, name);
    return node != NULL ? CONTAINER_OF(node, Job, node) : NULL;
}

Job *generation_in_force(const Generation *generation, Job *current) {
    return current != NULL && current->change_number != 0
               ? generation->changes.items[current->change_number - 1].before
               : current;
}

static uint32_t note_change(Generation *generation, Job *current) {
    if (current != NULL && current->change_number != 0) {
        return current->change_number;
    }
    ARRAY_PUSH(&generation->changes, (JobChange){.before = current});
    if (current != NULL) {
        current->change_number = (uint32_t)generation->changes.count;
    }
    return (uint32_t)generation->changes.count;
}

Job *generation_put(Generation *generation, Job *current, Job *job) {
    Job *in_force = generation_in_force(generation, current);
    if (in_force != NULL && job_identical(in_force, job)) {
        in_force->line = job->line;
        job_free(job, generation->pool);
        job = in_force;
    }
    if (job == current) {
        return job;
    }
    job->entry = in_force != NULL ? in_force->entry : NULL;
    job->change_number = note_change(generation, current);
    generation->changes.items[job->change_number - 1].after = job;
    if (current == NULL) {
        table_add(&generation->jobs, &job->node);
    } else {
        table_replace(&generation->jobs, &current->node, &job->node);
    }
    if (current != in_force) {
        job_free(current, generation->pool);
    }
    return job;
}

void generation_remove(Generation *generation, Job *job) {
    note_change(generation, job);
    table_remove(&generation->jobs, &job->node);
}

Job *generation_put_broken(Generation *generation, Job *current, Job *broken) {
    const Job *good = generation_in_force(generation, current);
    if (good == NULL || !job_is_usable(good) ||
        !origin_same_trust(job_origin(good), job_origin(broken))) {
        return generation_put(generation, current, broken);
    }
    Job *last_good = job_last_good(
        good,
        &(JobParts){.origin = job_origin(broken), .line = broken->line, .error = job_error(broken)},
        generation->pool);
    job_free(broken, generation->pool);
    return generation_put(generation, current, last_good);
}

bool job_change_take(const JobChange *change) {
    Job *const jobs[] = {change->before, change->after};
    bool is_open = false;
    for (size_t i = 0; i < COUNT_OF(jobs); i++) {
        if (jobs[i] != NULL && job_is_changing(jobs[i])) {
            is_open = true;
            jobs[i]->change_number = 0;
        }
    }
    return is_open && change->before != change->after;
}
