/* Time types. All are in microseconds. */
#pragma once

#include "base/macros.h"

/* A length of time. */
typedef int64_t Usec;

/* Wall time: since 1970-01-01 00:00 UTC, without leap seconds. The clock may step. */
typedef int64_t Instant;

/* Elapsed time, which never steps. A struct, so that it cannot be mixed with an Instant. */
typedef struct Elapsed {
    Usec since_boot;
} Elapsed;

#define USEC_PER_MSEC INT64_C(1000)
#define USEC_PER_SEC INT64_C(1000000)
#define USEC_PER_MINUTE (60 * USEC_PER_SEC)
#define USEC_PER_HOUR (60 * USEC_PER_MINUTE)
#define USEC_PER_DAY (24 * USEC_PER_HOUR)
#define USEC_PER_WEEK (7 * USEC_PER_DAY)
#define USEC_INFINITY INT64_MAX

/* These compare before and after every real instant. Do no arithmetic on them. */
#define INSTANT_NONE INT64_MIN
#define INSTANT_NEVER INT64_MAX

/* The last microsecond of the year 9999, in UTC. */
#define INSTANT_MAX (INT64_C(253402300800) * USEC_PER_SEC - 1)

/* For qsort. */
static inline int compare_instants(const void *a, const void *b) {
    return (*(const Instant *)a > *(const Instant *)b) -
           (*(const Instant *)a < *(const Instant *)b);
}

/* Both clocks, read together. */
typedef struct Now {
    Instant wall;
    Elapsed elapsed;
} Now;
