/* Whether a job is well. The planner decides it. */
#pragma once

#include "base/macros.h"

/* From the best to the worst. The numbers are stored. */
typedef enum Health {
    HEALTH_OK,
    HEALTH_OFF,
    HEALTH_OVERDUE,
    HEALTH_FAILING,
    HEALTH_STUCK,
    HEALTH_BROKEN,
    HEALTH_COUNT,
} Health;

const char *health_name(Health health);
/* HEALTH_COUNT for an unknown name, or NULL. */
Health health_from_name(const char *name);

/* Whether someone should hear of it. */
static inline bool health_is_bad(Health health) {
    return health > HEALTH_OFF;
}
