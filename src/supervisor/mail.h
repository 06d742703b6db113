/* Mail about a run, through sendmail. */
#pragma once

#include "base/error.h"
#include "supervisor/environment.h"

bool mail_is_wanted(const JobSettings *settings, const Record *record);

/* Appends the whole message. Nothing in a name or the output can become a header. */
void mail_compose(Buffer *out, const char *to, const Record *record, const Buffer *output);

/* Replaces this process with the mailer: the configured one, or the first on the daemon's PATH,
 * the job's, or in the usual places. Returns only on failure. */
bool mail_exec(const RunSpec *spec, const Environment *environment, Error *error);
