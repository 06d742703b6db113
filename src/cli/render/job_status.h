/* The view of `status JOB`. */
#pragma once

#include "cli/cli.h"

/* `job` is a JOB with its DETAIL. Unless `is_full`, it fits a screen of 24 rows. */
void job_status_show(Cli *cli, const json_t *job, bool is_full);
