/* The names of the zones in a tzdata directory. */
#pragma once

#include "calendar/time/zone.h"

/* The directory is listed when first needed. Start with (ZoneNames){.directory = ...}. */
typedef struct ZoneNames {
    const char *directory; /* borrowed */
    ZoneFetch *fetch;      /* if not NULL, gives the list */
    bool listed;
    ARRAY(char *) names;
} ZoneNames;

/* Whether it looks like a tzdata name. Such a name cannot lead out of the directory. */
bool zone_name_is_plausible(const char *name);

/* Fills `names`, unless that has been done. */
void zone_names_list(ZoneNames *names);

/* Each returns a name borrowed until zone_names_forget, or NULL. */
const char *zone_names_match(ZoneNames *names, const char *name_in_any_case);
const char *zone_names_nearest(ZoneNames *names, const char *mistyped);

/* The tzdata name that the path, or the link at it, refers to; or NULL. The caller frees it. */
char *zone_names_of_path(const ZoneNames *names, const char *path);

/* Frees the list. It is made again when needed. */
void zone_names_forget(ZoneNames *names);

/* As tzdata spells it, if it is one of the names of UTC; else NULL. */
const char *zone_name_of_utc(const char *name_in_any_case);

/* The path of a zone's file: the host's, or the portable archive's if the host lacks that zone. The
 * caller frees it. */
char *zone_names_file(const ZoneNames *names, const char *name);
