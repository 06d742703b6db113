/* The answer of the method `crontab`. The command line makes the same where no daemon runs. */
#pragma once

#include "base/json.h"
#include "jobs/catalog/spool.h"

/* "list", "check", "install" and "remove", in the order of SpoolAction and up to a NULL. */
extern const char *const CRONTAB_ACTIONS[];

/* {"result": ...} or {"error": ...}. It may block, and uses no problem sink of the request's.
 * `changed` gets the name of the user whose file has changed, to be freed; or NULL. */
json_t *crontab_answer(Spool *spool, const SpoolRequest *request, char **changed);
