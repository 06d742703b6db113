#include "host/rights.h"

#include <grp.h>
#include <linux/capability.h>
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

static bool drop_capabilities(void) {
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {0};
    return syscall(SYS_capset, &header, none) == 0;
}

bool rights_give_up(Error *error) {
    if (((getuid() == 0 || geteuid() == 0) && !become_nobody()) || !drop_capabilities() ||
        prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0 || prctl(PR_SET_DUMPABLE, 0) < 0) {
        return error_errno(error, "cannot give up root's rights, and does nothing with them");
    }
    return setuid(0) < 0 || error_set(error, "giving up root's rights did not hold");
}
