/* Facts about this machine and its current boot. */
#pragma once

#include "base/hash.h"

/* Derived from the machine id (if there is one) and the host name. The first result is cached. */
HashKey host_key(void);

/* The caller frees it. Empty if the kernel does not provide one. */
char *host_boot_id(void);

typedef enum PidNamespace {
    PID_NAMESPACE_UNKNOWN, /* there is no /proc */
    PID_NAMESPACE_FIRST,   /* the machine's own */
    PID_NAMESPACE_NESTED,  /* as in a container */
} PidNamespace;

PidNamespace host_pid_namespace(void);

/* Whether this user may make a mount namespace here. It tries, in a child process. */
bool host_can_make_namespace(void);

/* For the portable archive, whose libcurl knows only Debian's path: the file of the certificates
 * that this host trusts, or else the archive's own. NULL in any other installation. */
const char *host_certificates(void);
