/* A set of defaults, prepared once for all the jobs that inherit it. It lives while they are being
 * built, and borrows its values' texts and the defaults below it. */
#pragma once

#include "jobs/keys/pool.h"
#include "jobs/model/origin.h"

typedef struct Defaults Defaults;

/* What values are read with. */
typedef struct DefaultsContext {
    Pool *pool;
    const Origin *origin; /* NULL to read no further files */
    SectionErrors *errors;
} DefaultsContext;

/* `below` may be NULL, or must have no error. */
Defaults *defaults_new(Pool *pool, Defaults *below);
/* Takes NULL. */
void defaults_free(Defaults *defaults);

/* The values are by key. They replace or add to those that it has, as a job's own would. */
void defaults_extend(Defaults *defaults, const DefaultsContext *context, const RawValues *values);

/* Whether it was made on `below` as that now is. */
bool defaults_is_based_on(const Defaults *defaults, const Defaults *below);

/* Adds its first error to `errors`, if it has one. Returns whether it has none. */
bool defaults_repeat_error(const Defaults *defaults, SectionErrors *errors);
bool defaults_has_error(const Defaults *defaults);

const JobSettings *defaults_settings(const Defaults *defaults);

/* The last value of the key, here or below; or NULL. */
const RawValue *defaults_value(const Defaults *defaults, KeyId key);

/* For a job with these values of its own, by key. NULL after an error. */
const JobSettings *defaults_take_settings(const Defaults *defaults, const DefaultsContext *context,
                                          const RawValues *values);

/* The rest are for KEY_SCHEDULE and KEY_EXCEPT. */
size_t defaults_line_count(const Defaults *defaults, KeyId key);
void defaults_add_lines(const Defaults *defaults, KeyId key, RawValues *out);

/* Where a builder keeps those lines once it has read them in some syntax. It starts at zero. */
typedef struct ReadLines {
    bool done;
    SharedLines *lines; /* the defaults release them */
    SharedError error;
} ReadLines;

ReadLines *defaults_read_lines(Defaults *defaults, KeyId key, Syntax syntax);
