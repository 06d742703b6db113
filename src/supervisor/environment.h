/* A job's environment. Each step overrides those before it. */
#pragma once

#include "supervisor/identity.h"
#include "supervisor/spec.h"

/* NAME=value texts, which it owns. Zero is empty; once it is finished, a NULL ends them. */
typedef ARRAY(char *) Environment;

void environment_begin(Environment *environment, const JobSettings *settings,
                       const Identity *identity);

/* NAME=value lines; they may have `export`, quotes round the value, and comments. */
bool environment_add_file(Environment *environment, const char *path, Error *error);

/* The job's `env` keys, then the POLYCRON_ variables, with the result's if it has one. */
void environment_finish(Environment *environment, const JobSettings *settings,
                        const Record *record);

/* NULL if it is not set. */
const char *environment_get(const Environment *environment, const char *name);
void environment_free(Environment *environment);
