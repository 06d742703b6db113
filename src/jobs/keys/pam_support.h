/* libpam is optional at build time. This tells whether it was built in, without linking it. */
#pragma once

#include <stdbool.h>

#define PAM_IS_MISSING "this polycron was built without libpam"

bool pam_is_available(void);

/* The service that the package installs. */
#define OWN_PAM_SERVICE "polycron"
#define CRON_PAM_SERVICE "cron"

/* cron's service if the machine has it, so that its rules still hold; else our own. */
const char *pam_crontab_service(void);
