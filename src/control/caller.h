/* Looks up users' names on a thread, since a directory service may take any time to answer. */
#pragma once

#include <sys/types.h>

#include "daemon/daemon.h"

typedef struct UserNames UserNames;

/* Called from the event loop. `name` is NULL if the user has none. */
typedef void NameFound(void *context, uid_t uid, const char *name);

/* NULL, with errno, on failure. */
UserNames *user_names_new(const Daemon *daemon, NameFound *found, void *context);
void user_names_free(UserNames *names);

/* False if too many are already waiting. */
bool user_names_ask(UserNames *names, uid_t uid);
