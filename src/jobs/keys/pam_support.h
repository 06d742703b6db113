/* libpam is optional at build time. Asking this does not link it. */
#pragma once

#include <stdbool.h>

#define PAM_IS_MISSING "this polycron was built without libpam"

bool pam_is_available(void);
