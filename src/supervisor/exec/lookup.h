/* identity_find on a thread, so that a name service that hangs holds up neither the timeout nor a
 * kill. The service's modules stay loaded for the supervisor's later runs. */
#pragma once

#include "supervisor/exec/identity.h"

typedef struct Lookup Lookup;

/* NULL on failure. One that is never finished is left to itself: no other may follow it. */
Lookup *lookup_start(const char *user, const char *group, Error *error);

/* Readable once it has the answer. */
int lookup_fd(const Lookup *lookup);

/* Gives what identity_find gave, and frees the lookup. */
bool lookup_finish(Lookup *lookup, Identity *identity, Error *error);
