/* Which jobs name which in `after`. Jobs with the same lines share one group, so memory follows
 * the files, and those to be told of a run's end are handed out one at a time. */
#pragma once

#include "base/list.h"

typedef struct Dependents Dependents;

/* Each job that follows others embeds one. Zero follows nobody. */
typedef struct Dependent {
    struct Group *group;
    ListLink in_group;
} Dependent;

Dependents *dependents_new(void);
/* Every follower must have left. */
void dependents_free(Dependents *dependents);

/* `names` has a job on each line. With NULL the follower leaves. */
void dependents_set(Dependents *dependents, Dependent *dependent, const char *names);

/* Something happened to that job. It takes constant time. */
void dependents_notify(Dependents *dependents, const char *name);

bool dependents_any_notified(const Dependents *dependents);
/* One step through those who were stirred, which may yield nobody: NULL. */
Dependent *dependents_take_notified(Dependents *dependents);

/* Fills in up to `most` of that job's followers, and returns how many. */
size_t dependents_of(const Dependents *dependents, const char *name, Dependent **found,
                     size_t most);
