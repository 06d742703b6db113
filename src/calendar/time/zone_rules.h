/* A zone's periods as one table. A yearly rule is expanded for one 400-year cycle of the calendar,
 * and later instants are mapped into that cycle. An index by coarse time replaces a binary search.
 *
 * To build one, start from zero, call zone_rules_change for each change in order, optionally
 * zone_rules_follow, and then zone_rules_finish. */
#pragma once

#include "calendar/time/posix_tz.h"
#include "calendar/time/zone.h"

/* Changes outside these bounds, in 1967 and 10001, are of no use and must not be given. */
#define ZONE_RULES_FIRST (-(INT64_C(1) << 46))
#define ZONE_RULES_LAST (INSTANT_MAX + 400 * USEC_PER_DAY)

typedef struct ZoneChange {
    Instant at;
    int offset;    /* the type's, to save a step */
    uint32_t type; /* into `types` */
} ZoneChange;

typedef struct ZoneRules {
    ARRAY(LocalType) types;
    ARRAY(ZoneChange) changes; /* the first at INSTANT_NONE, the last at INSTANT_NEVER */
    uint32_t *index;           /* the change in force as each slice of time begins */
    size_t last_slice;
    Instant cycle_end; /* from here on all is as 400 years before; or INSTANT_NEVER */
} ZoneRules;

/* One version of a zone's file. It is immutable, and lasts as long as its zone, because another
 * thread may still be reading it. */
typedef struct ZoneGeneration {
    ZoneRules rules;
    const char *name;
    struct ZoneGeneration *older;
} ZoneGeneration;

struct Zone {
    ZoneGeneration *_Atomic generation;
};

/* Overrides the changes at or after `at`. The first one holds from the beginning of time. */
void zone_rules_change(ZoneRules *rules, Instant at, const LocalType *type);
/* From `at` on, the string's rule holds. */
void zone_rules_follow(ZoneRules *rules, Instant at, const PosixTz *tz);
void zone_rules_finish(ZoneRules *rules);

bool zone_rules_equal(const ZoneRules *a, const ZoneRules *b);
void zone_rules_free(ZoneRules *rules);
