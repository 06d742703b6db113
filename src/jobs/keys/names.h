/* Iterates over the names in a job's `after` or `lock` setting, which has one name per line. */
#pragma once

#include "base/macros.h"

/* Enough for a user name, a slash, and the name of a job or lock. */
enum { LONGEST_LISTED_NAME = 511 };

/* Start with (Names){.rest = lines}; the lines may be NULL. */
typedef struct Names {
    const char *rest;
    char name[LONGEST_LISTED_NAME + 1];
} Names;

/* Puts the next one in `name`; false after the last. */
bool names_next(Names *names);

size_t names_count(const char *lines);
