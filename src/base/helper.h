/* Finds our helper programs, which keep heavy libraries out of the daemon and the client. They are
 * looked for beside the running program and never in PATH, so a build folder, an installation and
 * one that was moved each use their own. */
#pragma once

#include "base/error.h"
#include "base/usec.h"

/* The path of the helper with that name, which the caller frees. If there is none, NULL, and an
 * error that names `library`, unless that is NULL, as what the build needs for it. */
char *helper_find(const char *name, const char *library, Error *error);

/* Like helper_find, for a program whose messages must match this release's. The path keeps meaning
 * the file as it is now, even after an upgrade has replaced it; that takes a descriptor for the
 * life of the process. The program must set its own name for `ps`. */
char *helper_pin(const char *name, Error *error);

/* Asks a helper program one question, and waits for the answer. Not for the daemon's loop. */

/* Runs it with that standard input, no arguments and no environment, and gathers its output. Its
 * exit status is not looked at, since the daemon reaps every child: the output must tell how it
 * went. One that takes longer, or says more, is killed. */
bool helper_run(const char *path, const Buffer *input, Usec timeout, size_t output_limit,
                Buffer *output, Error *error);
