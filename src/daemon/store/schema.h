/* The database schema, as a list of migrations. */
#pragma once

enum { SCHEMA_VERSION = 10 };

/* Step n takes a database from version n to n + 1. A released step never changes. */
extern const char *const MIGRATIONS[SCHEMA_VERSION];
