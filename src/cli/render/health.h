/* A JOB object's health and latest results, as the views show them. */
#pragma once

#include "cli/cli.h"

bool job_is_unwell(const json_t *job);

/* Appends "since 03:10: exit code 2", and what could not be told. */
void job_add_trouble(Buffer *out, const Cli *cli, const json_t *job);

/* Appends that if there is any, and else its schedule. Returns the style for it. */
Style job_add_remark(Buffer *out, const Cli *cli, const json_t *job);

/* A mark for each of its latest results, oldest first. */
void strip_format(Buffer *out, const json_t *job, bool unicode);
Style strip_style(uint32_t mark);
