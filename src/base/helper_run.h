/* Asks a helper program one question, and waits for the answer. Not for the daemon's loop. */
#pragma once

#include "base/error.h"
#include "base/usec.h"

/* Runs it with that standard input, no arguments and no environment, and gathers its output. Its
 * exit status is not looked at, since the daemon reaps every child: the output must tell how it
 * went. One that takes longer, or says more, is killed. */
bool helper_run(const char *path, const Buffer *input, Usec patience, size_t output_limit,
                Buffer *output, Error *error);
