/* Which jobs name which in `after`. Jobs with the same lines share one group, so memory follows
 * the files, and those to be told of a run's end are handed out one at a time. */
#pragma once

#include "base/list.h"

typedef struct Dependents Dependents;

/* Each job that follows others embeds one. Zero follows nobody. */
typedef struct Follower {
    struct Group *group;
    ListLink in_group;
} Follower;

Dependents *dependents_new(void);
/* Every follower must have left. */
void dependents_free(Dependents *followers);

/* `names` has a job on each line. With NULL the follower leaves. */
void dependents_set(Dependents *followers, Follower *follower, const char *names);

/* Something happened to that job. It takes constant time. */
void dependents_stir(Dependents *followers, const char *name);

bool dependents_are_stirred(const Dependents *followers);
/* One step through those who were stirred, which may yield nobody: NULL. */
Follower *dependents_take_stirred(Dependents *followers);

/* Fills in up to `most` of that job's followers, and returns how many. */
size_t dependents_of(const Dependents *followers, const char *name, Follower **found, size_t most);
