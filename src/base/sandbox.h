/* How a helper gives up its privileges before it reads untrusted input. This file is the CMake
 * target `sandbox`, so that only the helpers link libseccomp. */
#pragma once

#include <errno.h>
#include <sys/prctl.h>

#include "base/error.h"

#if defined(__SANITIZE_ADDRESS__)
#define HAS_SANITIZER
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define HAS_SANITIZER
#endif
#endif

/* The user nobody, and the kernel's id for an unmapped user. A fixed number needs no account
 * lookup, which might be the very fault that an alert reports. */
enum { NOBODY = 65534 };

/* What the system call filter allows. Any other call fails with EPERM. */
typedef enum SandboxProfile {
    /* Memory, clocks, random numbers, and reading and writing the descriptors that it was given. */
    SANDBOX_PARSER,
    /* The same, and opening files for reading. */
    SANDBOX_FILE_READER,
    /* The same as a parser, and an event loop that accepts connections on a given socket. */
    SANDBOX_SERVER,
} SandboxProfile;

typedef struct Sandbox {
    SandboxProfile profile;
    int fd_count;          /* the descriptors below this stay open, and the rest are closed */
    unsigned cpu_seconds;  /* it is killed after so many; 0 sets no limit */
    size_t memory;         /* bytes of address space; 0 sets no limit */
    bool ends_with_parent; /* it is killed when the thread that started it ends */
} Sandbox;

/* Root switches to the user nobody, unless the kernel forbids that, as in a container without
 * capabilities. Every caller loses all capabilities and the means to gain any, and other processes
 * of the same user can no longer read its memory. */
bool sandbox_drop_privileges(Error *error);

/* NULL if there can be a filter. It is inline so that the daemon can ask without libseccomp. */
static inline const char *sandbox_why_no_filter(void) {
#ifdef HAVE_LIBSECCOMP
    return prctl(PR_GET_SECCOMP) < 0 && errno == EINVAL ? "the kernel has no seccomp" : NULL;
#else
    return "polycron was built without libseccomp";
#endif
}

/* Drops privileges, sets the limits and installs the filter, if there can be one. The process must
 * have one thread, and must end with _exit, because the leak check of a sanitizer build cannot run
 * under the filter. */
bool sandbox_enter(const Sandbox *sandbox, Error *error);
