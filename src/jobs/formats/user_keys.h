/* What the jobs that a user writes may say, and what they inherit. No key gives a user more than
 * they have. Their names, and their locks, start with "USER/", which nobody else's can. */
#pragma once

#include "jobs/formats/raw_section.h"

/* Where an inherited value is said to come from, so that no error shows a user the config file. */
#define USER_DEFAULTS_PATH "[defaults]"

/* Adds those of the config's defaults that are meant for everyone, and hold no secret. */
void user_keys_inherit(RawSection *inherited, const RawSection *defaults);

/* Refuses a name that is all digits: as a job's `user` it would mean another account. */
bool user_keys_check_owner(const char *user, Error *error);

/* Refuses the first key that the user may not give. `inherited` is from above. */
bool user_keys_check(const RawSection *keys, const char *user, const RawSection *inherited,
                     Place *place, Error *error);

/* The name of the user's own job or lock, given with or without "USER/". The caller frees it. */
ALLOCATES char *user_keys_own_name(const char *user, const char *name);
