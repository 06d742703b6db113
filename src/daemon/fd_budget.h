/* How the descriptors that the daemon may open are shared out. */
#pragma once

#include <stddef.h>
#include <sys/resource.h>

typedef struct FdBudget {
    size_t runs;
    size_t deliveries; /* of alerts */
    size_t trusted_clients;
    size_t other_clients;
    rlim_t inherited; /* the limit as it was, which jobs get */
} FdBudget;

/* Raises the limit as far as it can. */
FdBudget fd_budget_make(void);
