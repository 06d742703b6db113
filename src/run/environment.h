/* A job's environment, built in this process's own. Each step overrides those before it. */
#pragma once

#include "run/identity.h"
#include "run/spec.h"

void environment_begin(const JobSettings *settings, const Identity *identity);

/* NAME=value lines; they may have `export`, quotes round the value, and comments. */
bool environment_add_file(const char *path, Error *error);

/* The job's `env` keys, then the POLYCRON_ variables, with the result's if it has one. */
void environment_finish(const JobSettings *settings, const Record *record);
