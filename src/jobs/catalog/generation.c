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

Job *edition_in_force(const Edition *edition, Job *current) {
    return current != NULL && current->node.uses != 0
               ? edition->changes.items[current->node.uses - 1].before
               : current;
}

static uint32_t change_number(Edition *edition, Job *current) {
    if (current != NULL && current->node.uses != 0) {
        return current->node.uses;
    }
    ARRAY_PUSH(&edition->changes, (JobChange){.before = current});
    if (current != NULL) {
        current->node.uses = (uint32_t)edition->changes.count;
    }
    return (uint32_t)edition->changes.count;
}

Job *edition_put(Edition *edition, Job *current, Job *job) {
    Job *in_force = edition_in_force(edition, current);
    if (in_force != NULL && job_identical(in_force, job)) {
        in_force->line = job->line;
        job_free(job, edition->pool);
        job = in_force;
    }
    if (job == current) {
        return job;
    }
    job->holder = in_force != NULL ? in_force->holder : NULL;
    job->node.uses = change_number(edition, current);
    edition->changes.items[job->node.uses - 1].after = job;
    if (current == NULL) {
        table_add(&edition->jobs, &job->node);
    } else {
        table_replace(&edition->jobs, &current->node, &job->node);
    }
    if (current != in_force) {
        job_free(current, edition->pool);
    }
    return job;
}

void edition_remove(Edition *edition, Job *job) {
    change_number(edition, job);
    table_remove(&edition->jobs, &job->node);
}

Job *edition_put_broken(Edition *edition, Job *current, Job *broken) {
    const Job *good = edition_in_force(edition, current);
    if (good == NULL || !job_is_usable(good) ||
        !origin_same_trust(job_origin(good), job_origin(broken))) {
        return edition_put(edition, current, broken);
    }
    Job *stand_in = job_stand_in(
        good,
        &(JobParts){.origin = job_origin(broken), .line = broken->line, .error = job_error(broken)},
        edition->pool);
    job_free(broken, edition->pool);
    return edition_put(edition, current, stand_in);
}

bool job_change_take(const JobChange *change) {
    Job *const jobs[] = {change->before, change->after};
    bool is_open = false;
    for (size_t i = 0; i < COUNT_OF(jobs); i++) {
        if (jobs[i] != NULL && job_is_changing(jobs[i])) {
            is_open = true;
            jobs[i]->node.uses = 0;
        }
    }
    return is_open && change->before != change->after;
}
