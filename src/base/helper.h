/* Finds our helper programs, which keep heavy libraries out of the daemon and the client. They are
 * looked for beside the running program and never in PATH, so a build folder, an installation and
 * one that was moved each use their own. */
#pragma once

#include "base/error.h"

/* The path of the helper with that name, which the caller frees. If there is none, NULL, and an
 * error that names `library`, unless that is NULL, as what the build needs for it. */
char *helper_find(const char *name, const char *library, Error *error);

/* Like helper_find, for a program whose messages must match this release's. The path keeps meaning
 * the file as it is now, even after an upgrade has replaced it; that takes a descriptor for the
 * life of the process. The program must set its own name for `ps`. */
char *helper_pin(const char *name, Error *error);
