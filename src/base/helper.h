/* Finds and runs our helper programs, which keep heavy libraries out of the daemon and the client.
 * They are located relative to the running program and never through PATH, so a build directory, an
 * installation and a relocated installation each use their own helpers. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "base/usec.h"

/* Returns the helper's path, which the caller frees, or NULL if it is missing. If `library` is not
 * NULL, the error says that building the helper needs that library. */
char *helper_find(const char *name, const char *library, Error *error);

/* Like helper_find, for a helper whose messages must match this release. The path keeps referring
 * to the current file even after an upgrade replaces it. That holds a descriptor open for the life
 * of the process. The helper must set its own name for `ps`. */
char *helper_pin(const char *name, Error *error);

/* Runs a helper with `input` on its standard input, no arguments and no environment, and collects
 * its output. It blocks, so do not call it from the daemon's event loop. The exit status is
 * ignored, because the daemon reaps every child: the output must report success or failure. A
 * helper that exceeds the timeout or the output limit is killed. */
bool helper_run(const char *path, const Buffer *input, Usec timeout, size_t output_limit,
                Buffer *output, Error *error);

/* The path of `polycron`, for polycrond, which is in the same directory. The caller frees it. */
char *helper_find_command(Error *error);

/* Appends all that another process writes to `fd`. Fails if that is too much, or takes too long. */
bool helper_read(int fd, Usec timeout, size_t limit, Buffer *output, Error *error);
