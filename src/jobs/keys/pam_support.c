#include "jobs/keys/pam_support.h"

#include <unistd.h>

bool pam_is_available(void) {
#ifdef HAVE_PAM
    return true;
#else
    return false;
#endif
}

const char *pam_crontab_service(void) {
    const bool has_crons = access("/etc/pam.d/" CRON_PAM_SERVICE, F_OK) == 0 ||
                           access("/usr/lib/pam.d/" CRON_PAM_SERVICE, F_OK) == 0;
    return has_crons ? CRON_PAM_SERVICE : OWN_PAM_SERVICE;
}
