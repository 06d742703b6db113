/* The daemon's RUN and OUTPUT objects, as the views show them. */
#pragma once

#include "cli/client.h"

/* For a job's state or health, or a run's result. */
Style outcome_style(const char *word);

/* Appends "failed (exit 3) after 1.5s: the reason". */
void run_describe(Buffer *out, const json_t *run);

/* An array of runs, as a table. */
void runs_show(Cli *cli, const json_t *runs, bool with_job, size_t indent);

/* Appends the exact bytes of the object's OUTPUT. */
void output_decode(Buffer *out, const json_t *object);

/* Passes the object's OUTPUT on to standard output. */
void output_relay(Cli *cli, const json_t *object);

/* Copies a followed run's output (under --json, its events) to standard output until its last
 * attempt ends. `run` then points into the client. Returns an exit status. */
int run_follow(Client *client, const json_t **run);
