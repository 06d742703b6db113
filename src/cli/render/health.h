/* A JOB object's health and latest results, as the views show them. */
#pragma once

#include "cli/cli.h"

bool job_is_unwell(const json_t *job);

/* Appends "since 03:10: exit code 2", and any alert that could not be delivered. */
void job_add_trouble(Buffer *out, const Cli *cli, const json_t *job);

/* Appends the job's trouble if it has any, and otherwise its schedule. Returns the style for it. */
Style job_add_remark(Buffer *out, const Cli *cli, const json_t *job);

/* A mark for each of its latest results, oldest first. */
void strip_format(Buffer *out, const json_t *job, bool unicode);
Style strip_style(uint32_t mark);
