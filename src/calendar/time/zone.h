/* Time zones. A ZoneCache reads each zone once and owns it. A `const Zone *` stays valid until the
 * cache is freed, and zone_cache_refresh updates it when its file changes. Caches and zones are
 * thread-safe. Evaluating or releasing a zone never waits for another thread's disk access. */
#pragma once

#include "base/error.h"
#include "base/usec.h"

/* No two offsets of one zone are further apart. */
#define LONGEST_SHIFT (26 * USEC_PER_HOUR)

typedef struct Zone Zone;
typedef struct ZoneCache ZoneCache;

/* A stretch of time with one offset from UTC. */
typedef struct ZonePeriod {
    Instant from;  /* or INSTANT_NONE */
    Instant until; /* exclusive; or INSTANT_NEVER */
    Usec offset;   /* local time is the instant plus this */
    const char *abbreviation;
} ZonePeriod;

/* Does not allocate. Neighbouring periods differ in offset or abbreviation. Changes before 1968
 * are not kept. An abbreviation or a name is good as long as the zone. */
ZonePeriod zone_period(const Zone *zone, Instant instant);
/* The day that a clock in the zone shows, as civil.h counts days. */
int zone_day(const Zone *zone, Instant instant);
/* The first instant from `from` on at which the zone's clocks show `wall_time` or later. A wall
 * time is in microseconds since they showed 1970-01-01 00:00. */
Instant zone_reaches(const Zone *zone, int64_t wall_time, Instant from);
const char *zone_name(const Zone *zone);
const Zone *zone_utc(void);

typedef struct ZoneSources {
    const char *directory; /* of TZif files; NULL for the system's */
    const char *tz;        /* the value of TZ; NULL if it is not set */
    const char *localtime; /* NULL for /etc/localtime */
} ZoneSources;

ZoneCache *zone_cache_new(ZoneSources sources);
void zone_cache_free(ZoneCache *cache);
DEFINE_CLEANUP(ZoneCache, zone_cache_free)

/* What it was made with. The texts last as long as the cache. */
ZoneSources zone_cache_sources(const ZoneCache *cache);

/* For a process that may not open files. From now on the cache gets tzdata through `fetch`, which
 * must answer as zone_cache_serve does in another process. */
typedef bool ZoneFetch(const char *name, Buffer *out);
void zone_cache_fetch_with(ZoneCache *cache, ZoneFetch *fetch);
/* Appends the tzdata file with that name; for an empty name, all names, one on each line. The name
 * need not be trusted. On failure, errno says why. */
bool zone_cache_serve(ZoneCache *cache, const char *name, Buffer *out);

/* By tzdata name, in any case, or by POSIX TZ string. NULL if there is none. */
const Zone *zone_cache_find(ZoneCache *cache, const char *name, Error *error);
/* Releases a result of zone_cache_find. A zone from a POSIX string is freed with its last user. */
void zone_cache_release(ZoneCache *cache, const Zone *zone);
/* As zone_cache_find, by tzdata name only, for a word that may be something other than a zone.
 * A NULL cache has no zones, as for the time fields of a crontab. */
const Zone *zone_cache_find_named(ZoneCache *cache, const char *name, Error *error);
/* From TZ, then the localtime file; UTC if neither exists. NULL if the one that exists is
 * invalid. */
const Zone *zone_cache_local(ZoneCache *cache, Error *error);
/* Local time is always `offset`, a whole number of seconds, ahead of UTC. */
const Zone *zone_cache_fixed(ZoneCache *cache, Usec offset);

/* Reads every zone's file again and says whether any zone changed. One that can no longer be
 * read keeps its rules; `error` then names it, and otherwise has an empty message. */
bool zone_cache_refresh(ZoneCache *cache, Error *error);

/* Names each file that a zone came from, where its links lead, and the localtime file even while
 * it is missing. */
void zone_cache_each_file(ZoneCache *cache, void (*visit)(void *context, const char *path),
                          void *context);
