#include "daemon/resource_budget.h"

#include <glob.h>

#include "base/cgroup.h"
#include "base/file.h"
#include "base/memory.h"
#include "daemon/runs/runs_service.h"

enum {
    MOST_TRUSTED_CLIENTS = 256,
    MOST_OTHER_CLIENTS = 128,
    MOST_DELIVERIES = 128,
    OWN_DESCRIPTORS = 40,
    OWN_TASKS = 16,     /* threads, the launcher and helpers */
    TASKS_PER_RUN = 4,  /* the supervisor, a shell, and two programs in a pipe */
    AMPLE_TASKS = 20000 /* with that many, the user's other processes do not matter */
};

static int64_t count_own_users_tasks(void) {
    glob_t found = {0};
    int64_t count = 0;
    glob("/proc/[0-9]*/task/[0-9]*", GLOB_NOSORT, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        struct stat status;
        count += stat(found.gl_pathv[i], &status) == 0 && status.st_uid == getuid();
    }
    globfree(&found);
    return count;
}

/* RLIMIT_NPROC does not bind root, but it does bind the jobs that root starts for other users. */
static int64_t count_spare_tasks(void) {
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    getrlimit(RLIMIT_NPROC, &limit);
    int64_t spare = (int64_t)MIN(limit.rlim_cur, (rlim_t)INT32_MAX);
    if (spare < AMPLE_TASKS && getuid() != 0) {
        spare -= count_own_users_tasks();
    }
    AUTO_FREE char *folder = runs_service_is_wanted() ? NULL : cgroup_own_folder();
    const int64_t most = cgroup_number(folder, "pids.max", NULL);
    const int64_t used = cgroup_number(folder, "pids.current", NULL);
    return (most >= 0 ? MIN(spare, most - used) : spare) - OWN_TASKS;
}

ResourceBudget resource_budget_make(void) {
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    ResourceBudget budget = {.inherited = limit.rlim_cur};
    limit.rlim_cur = limit.rlim_max;
    const rlim_t granted =
        setrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : budget.inherited;
    const size_t spare =
        (size_t)MIN(MAX(granted, OWN_DESCRIPTORS + 8), INT32_MAX) - OWN_DESCRIPTORS;
    budget.trusted_clients = MIN(spare / 4, (size_t)MOST_TRUSTED_CLIENTS);
    budget.other_clients = MIN(spare / 8, (size_t)MOST_OTHER_CLIENTS);
    budget.deliveries = MIN(spare / 16, (size_t)MOST_DELIVERIES);
    budget.runs = spare - budget.deliveries - budget.trusted_clients - budget.other_clients;
    budget.runs_limit = "open files";

    const int64_t tasks = count_spare_tasks();
    const size_t supervisors = (size_t)MAX(tasks / TASKS_PER_RUN, 1);
    budget.deliveries = MIN(budget.deliveries, supervisors / 8);
    if (supervisors - budget.deliveries < budget.runs) {
        budget.runs = supervisors - budget.deliveries;
        budget.runs_limit = "processes";
    }
    return budget;
}
