#include "base/privileges.h"

#include <grp.h>
#include <stdint.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Nobody, and the kernel's id for an unmapped user. It takes no lookup, which may be what is
 * broken.
 */
enum { NOBODY = 65534 };

static bool become_nobody(void) {
    return setgroups(0, NULL) == 0 && setresgid(NOBODY, NOBODY, NOBODY) == 0 &&
           setresuid(NOBODY, NOBODY, NOBODY) == 0;
}

/* The layout is capset(2)'s version 3; a C library such as musl brings no header for it. */
static bool drop_capabilities(void) {
    struct {
        uint32_t version;
        int pid;
    } header = {.version = 0x20080522};
    const struct { uint32_t effective, permitted, inheritable; } none[2] = {0};
    return syscall(SYS_capset, &header, none) == 0;
}

bool rights_give_up(Error *error) {
    if (((getuid() == 0 || geteuid() == 0) && !become_nobody()) || !drop_capabilities() ||
        prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0 || prctl(PR_SET_DUMPABLE, 0) < 0) {
        return error_errno(error, "cannot give up root's rights, and does nothing with them");
    }
    return setuid(0) < 0 || error_set(error, "giving up root's rights did not hold");
}
