/* What HTTP can be asked for. There are no credentials, so a resource shows no command, variable,
 * URL, output or error text, and changes nothing. */
#pragma once

#include "daemon/control/metrics.h"
#include "daemon/engine/daemon_view.h"

typedef struct Site {
    const DaemonView *overview;
    const Metrics *metrics;
} Site;

/* An answer is made a little at a time, from a state that starts as zeroes. */
typedef struct Resource {
    const char *path;
    const char *content_type;
    size_t state_size;
    bool (*is_well)(const Site *site); /* if not, the status is 503; may be NULL */
    /* Appends a few microseconds' worth; false when the answer is complete. */
    bool (*step)(const Site *site, void *state, Buffer *out);
} Resource;

extern const Resource RESOURCE_PAGE;
extern const Resource RESOURCE_METRICS;
extern const Resource RESOURCE_HEALTH;
