/* An index of which jobs name which in `after`. Jobs with the same lines share one group, so the
 * memory is proportional to the size of the files. When a run ends, the job's dependents are handed
 * out one at a time, so that no call takes long. */
#pragma once

#include "base/list.h"

typedef struct Dependents Dependents;

/* Embedded for each job that has `after`. Zero depends on nothing. */
typedef struct Dependent {
    struct Group *group;
    ListLink in_group;
} Dependent;

Dependents *dependents_new(void);
/* Every dependent must have been removed. */
void dependents_free(Dependents *dependents);

/* `names` has one job on each line. NULL removes the dependent. */
void dependents_set(Dependents *dependents, Dependent *dependent, const char *names);

/* Marks all the dependents of that job as notified, in constant time. */
void dependents_notify(Dependents *dependents, const char *name);

bool dependents_any_notified(const Dependents *dependents);
/* Takes the next notified dependent. It may return NULL even though more remain. */
Dependent *dependents_take_notified(Dependents *dependents);

/* Fills in up to `most` of that job's dependents, and returns how many. */
size_t dependents_of(const Dependents *dependents, const char *name, Dependent **found,
                     size_t most);
