/* libpam is optional at build time. This tells whether it was built in, without linking it. */
#pragma once

#include <stdbool.h>

#define PAM_IS_MISSING "this polycron was built without libpam"

bool pam_is_available(void);
