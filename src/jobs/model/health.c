#include "jobs/model/health.h"

#include "base/text.h"

static const char *const NAMES[HEALTH_COUNT] = {"ok",      "off",   "overdue",
                                                "failing", "stuck", "broken"};

const char *health_name(Health health) {
    return NAMES[health];
}

Health health_from_name(const char *name) {
    Health health = 0;
    while (health < HEALTH_COUNT && !text_equal(NAMES[health], name)) {
        health++;
    }
    return health;
}
