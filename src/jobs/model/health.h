/* The health of a job, as decided by the planner. */
#pragma once

#include "base/macros.h"

/* From best to worst. The numbers are stored in the database. */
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
/* Returns HEALTH_COUNT if the name is unknown or NULL. */
Health health_from_name(const char *name);

/* Whether it should be reported. */
static inline bool health_is_bad(Health health) {
    return health > HEALTH_OFF;
}
