/* Shows what an edit did to jobs. */
#pragma once

#include "cli/cli.h"
#include "jobs/model/job.h"

/* In English. Both lists come from one pool. */
void changes_show(Cli *cli, const Job *before, const Job *after);

/* A CHANGE from the daemon. With an indent, it continues a field's line and does not name the job.
 */
void recorded_change_show(Cli *cli, const json_t *change, size_t indent);
