/* Which jobs name which in `after`. Jobs with the same lines share one group, so memory follows
 * the files, and those to be told of a run's end are handed out one at a time. */
#pragma once

#include "base/ring.h"

typedef struct Followers Followers;

/* Each job that follows others embeds one. Zero follows nobody. */
typedef struct Follower {
    struct Group *group;
    Ring in_group;
} Follower;

Followers *followers_new(void);
/* Every follower must have left. */
void followers_free(Followers *followers);

/* `names` has a job on each line. With NULL the follower leaves. */
void followers_set(Followers *followers, Follower *follower, const char *names);

/* Something happened to that job. It takes constant time. */
void followers_stir(Followers *followers, const char *name);

bool followers_are_stirred(const Followers *followers);
/* One step through those who were stirred, which may yield nobody: NULL. */
Follower *followers_take_stirred(Followers *followers);

/* Fills in up to `most` of that job's followers, and returns how many. */
size_t followers_of(const Followers *followers, const char *name, Follower **found, size_t most);
