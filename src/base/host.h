/* What tells this machine, and this boot of it, from others. */
#pragma once

#include "base/hash.h"

/* From the machine id, where there is one, and the host name, as they were at the first call. */
HashKey host_key(void);

/* The caller frees it. Empty if the kernel does not say. */
char *host_boot_id(void);

/* Whether this user may make a mount namespace here. It tries, in a child process. */
bool host_can_make_namespace(void);
