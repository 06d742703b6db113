/* The names that a job's `after` or `lock` lines give, which its settings keep one on a line. */
#pragma once

#include "base/macros.h"

/* No name is longer: a user's name, a slash, and the name of a job or lock. */
enum { LONGEST_LISTED_NAME = 511 };

/* Start with (Names){.rest = lines}; the lines may be NULL. */
typedef struct Names {
    const char *rest;
    char name[LONGEST_LISTED_NAME + 1];
} Names;

/* Puts the next one in `name`; false after the last. */
bool names_next(Names *names);

size_t names_count(const char *lines);
