/* A job's environment. Each step overrides those before it. */
#pragma once

#include "base/spawn.h"
#include "supervisor/exec/child_plan.h"

/* NAME=value texts, which it owns, with a NULL behind them. Zero is empty. */
typedef ARRAY(char *) Environment;

/* The account's. An id with no account keeps a HOME that the job inherits. */
const char *environment_home(const ChildPlan *plan);

/* A key's path, which may start at the home, with or without a ~. The caller frees it. */
char *path_from_home(const char *path, const char *home);

/* The same for a pattern of glob(3), in which `start` then matches only itself. */
char *glob_from(const char *pattern, const char *start);

/* `session` is PAM's list of variables, or NULL. */
void environment_begin(Environment *environment, const ChildPlan *plan, char *const *session);

void environment_set(Environment *environment, const char *name, const char *value);

/* NAME=value lines, each with its newline; or NULL. */
void environment_add_lines(Environment *environment, const char *lines);

/* The job's `env` keys, the POLYCRON_ variables, then the plan's own. The record may be zero. */
void environment_finish(Environment *environment, const ChildPlan *plan, const Record *record);

/* NULL if it is not set. */
const char *environment_get(const Environment *environment, const char *name);

/* The longest assignment, of at least one; and its removal. */
const char *environment_longest(const Environment *environment);
void environment_remove(Environment *environment, const char *assignment);

void environment_free(Environment *environment);
