#include "jobs/keys/pam_support.h"

bool pam_is_available(void) {
#ifdef HAVE_PAM
    return true;
#else
    return false;
#endif
}
