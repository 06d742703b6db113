#include "daemon/fd_budget.h"

#include "base/macros.h"

enum {
    MOST_TRUSTED_CLIENTS = 256,
    MOST_OTHER_CLIENTS = 128,
    MOST_DELIVERIES = 128,
    OWN_DESCRIPTORS = 40
};

FdBudget fd_budget_make(void) {
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    FdBudget budget = {.inherited = limit.rlim_cur};
    limit.rlim_cur = limit.rlim_max;
    const rlim_t granted =
        setrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : budget.inherited;
    const size_t spare =
        (size_t)MIN(MAX(granted, OWN_DESCRIPTORS + 8), INT32_MAX) - OWN_DESCRIPTORS;
    budget.trusted_clients = MIN(spare / 4, (size_t)MOST_TRUSTED_CLIENTS);
    budget.other_clients = MIN(spare / 8, (size_t)MOST_OTHER_CLIENTS);
    budget.deliveries = MIN(spare / 16, (size_t)MOST_DELIVERIES);
    budget.runs = spare - budget.deliveries - budget.trusted_clients - budget.other_clients;
    return budget;
}
