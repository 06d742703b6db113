/* Zone files: the Time Zone Information Format of RFC 8536, versions 1 to 4. */
#pragma once

#include "calendar/time/zone_rules.h"

#define TZIF_SIZE_LIMIT (256 * KIB)

/* Gives finished rules, which the caller frees. Files that count leap seconds are refused. */
bool tzif_parse(const void *bytes, size_t length, ZoneRules *rules, Error *error);
