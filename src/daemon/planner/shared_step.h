/* Works out what this host would do next for one shared job or host: it turns the value in etcd
 * into the next value. It changes nothing else, so a step can be tried and thrown away. Nothing
 * that it decides takes effect before etcd has accepted the value. */
#pragma once

#include "daemon/planner/members.h"
#include "daemon/planner/replicas.h"

typedef struct StepQueries {
    /* This host's record of the run, which the caller frees; or NULL. For one that has ended, it
     * also gives the end of the output, up to SHARED_OUTPUT bytes. */
    Record *(*find_run)(void *context, const char *job, int64_t fleet_id, Buffer *output);
    /* Whether alerts about the job would go anywhere. It is NULL for a host. */
    bool (*has_channels)(void *context, const Job *job);
    /* Whether this host still has alerts about the job or host to deliver for the fleet. */
    bool (*is_sending)(void *context, const char *name);
    void *context;
} StepQueries;

typedef struct StepInput {
    const Replica *replica;
    const Replicas *replicas;
    const Planner *planner;
    const Members *members;
    const StepQueries *queries;
    bool is_settled; /* this host has been connected long enough to call another one dead */
    bool has_left;   /* it has lacked the job for long enough to say so */
    size_t free_slots;
    const char *busy_lock; /* that keeps the job from starting; or NULL */
    bool lock_is_local;    /* another host may be able to start it */
    Now now;
} StepInput;

typedef struct Step {
    SharedJob shared;
    ARRAY(SharedEntry) entries;
    bool has_changed;
    bool is_urgent;  /* no other host would make this change */
    bool is_deleted; /* nothing of it is needed any more */
    size_t starts;
    Instant next_start; /* INSTANT_NONE if this host's plan is not in force */
    Instant
        waits_since; /* when a run that waits for a lock or a slot became due; or INSTANT_NEVER */
    Instant again;   /* when a step may next change something; or INSTANT_NEVER */
} Step;

void shared_step(const StepInput *input, Step *step);
void step_free(Step *step);

/* How long this host leaves a change to the hosts before it in line. The line rotates with each
 * run, which spreads the work. */
Usec shared_step_delay(const SharedJob *shared, const char *name, const Members *members);
