/* A JOB object's health and latest results, as the views show them. */
#pragma once

#include "cli/cli.h"

/* Appends "since 03:10: exit code 2", and any alert that could not be delivered. */
void job_add_trouble(Buffer *out, const Cli *cli, const json_t *job);

/* For a table. The first appends the same with the cause first, and when a pause or mute ends;
 * often that is nothing. Each returns the style for its text. */
Style job_add_reason(Buffer *out, const Cli *cli, const json_t *job);
Style job_add_schedule_text(Buffer *out, const json_t *job);

/* A mark for each of its latest results, oldest first. */
void strip_format(Buffer *out, const json_t *job, bool unicode);
Style strip_style(uint32_t mark);
