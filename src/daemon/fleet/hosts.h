/* What `polycron hosts` shows. Each host keeps a summary of its health in etcd. No host watches the
 * summaries, so they cost nothing until somebody asks. */
#pragma once

#include "base/json.h"
#include "daemon/planner/claims.h"

#define SUMMARY_KEYS "summary/"

/* A summary is the first of these followed by the second. */
void summary_add_jobs(Buffer *out, const Planner *planner);
void summary_add_troubles(Buffer *out, const Texts *troubles);

/* Returns the fields that it gives a host in hosts_json; NULL if it is damaged or newer. */
json_t *summary_json(const Buffer *bytes, Instant heard, const Zone *zone);

/* An array, in order of name. `summaries` is an object with the hosts' names as keys. */
json_t *hosts_json(const Claims *claims, const json_t *summaries, Usec host_timeout,
                   const Zone *zone);
