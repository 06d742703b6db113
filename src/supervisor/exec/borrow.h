/* A child that borrows its supervisor's memory until the exec, while the supervisor waits. That
 * costs a fraction of a fork. Such a child must not hang, as no timeout would hold, and must not
 * allocate or take a lock, as it may be killed at any point. */
#pragma once

#include <sys/types.h>

#include "base/macros.h"

/* Returns once the child has exec'd or ended; -1 on failure. */
pid_t borrow_start(int (*run)(void *context), void *context);

/* Whether the child may become another user. The kernel then bars that user from the memory, just
 * as from a fork's copy of it, unless fs.suid_dumpable is 1. */
bool borrow_may_change_user(void);

/* For the child, before it does so. That user could stop it, and the supervisor with it; so it is
 * killed if it has not got to its exec in good time. */
bool borrow_limit_time(void);

/* Whether this process can enter the directory without waiting for a disk or a server. Before
 * Linux 5.12 the kernel cannot say. */
bool directory_is_at_hand(const char *directory);
