/* Says in English what an edit did to a file's jobs. */
#pragma once

#include "cli/cli.h"
#include "jobs/model/job.h"

/* Both lists come from one pool. */
void changes_show(Cli *cli, const Job *before, const Job *after);
