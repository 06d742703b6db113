/* How the descriptors and processes that the daemon may have are shared out. */
#pragma once

#include <stddef.h>
#include <sys/resource.h>

typedef struct ResourceBudget {
    size_t runs;
    const char *runs_limit; /* what limits them: "open files" or "processes" */
    size_t deliveries;      /* of alerts */
    size_t trusted_clients;
    size_t other_clients;
    rlim_t inherited; /* the limit on open files as it was, which jobs get */
} ResourceBudget;

/* Raises the limit on open files as far as it can. */
ResourceBudget resource_budget_make(void);
