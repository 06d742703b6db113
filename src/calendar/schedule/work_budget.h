/* Limits the work of one slice of a search. Work is counted, not timed, so a search stops at the
 * same place on every machine. One unit is the cost of examining one plain rule. */
#pragma once

#include "base/macros.h"

/* A fifth of a millisecond, or so. */
enum { WORK_BUDGET_SLICE = 4096 };

typedef struct WorkBudget {
    int64_t left; /* may go slightly negative, so that a search always makes progress */
    int64_t whole;
} WorkBudget;

static inline WorkBudget work_budget_of(int64_t units) {
    return (WorkBudget){units, units};
}

static inline WorkBudget work_budget_unlimited(void) {
    return work_budget_of(INT64_MAX);
}

static inline bool work_budget_is_spent(const WorkBudget *budget) {
    return budget->left < 0;
}

typedef enum Found {
    FOUND_NONE,
    FOUND_EVENT,
    FOUND_NOT_YET, /* the budget is spent */
} Found;
