/* POSIX TZ strings such as "CET-1CEST,M3.5.0,M10.5.0/3", with the extensions of RFC 8536. */
#pragma once

#include "base/error.h"
#include "base/usec.h"

enum { ABBREVIATION_SIZE = 16 };

/* An offset from UTC, with its abbreviation. */
typedef struct LocalType {
    int offset; /* in seconds ahead of UTC */
    char abbreviation[ABBREVIATION_SIZE];
} LocalType;

typedef enum YearlyKind {
    YEARLY_JULIAN,  /* `day` is 1 to 365, and 29 February is not counted */
    YEARLY_ORDINAL, /* `day` is 0 to 365 */
    YEARLY_WEEKDAY, /* `day` is a weekday, in the `week` (5 is the last) of the `month` */
} YearlyKind;

/* When the clocks change, by the local time in force until then. */
typedef struct YearlyChange {
    YearlyKind kind;
    int month;
    int week;
    int day;
    int seconds; /* from midnight; may lie days away on either side */
} YearlyChange;

typedef struct PosixTz {
    LocalType standard;
    bool has_daylight;
    LocalType daylight;
    YearlyChange start;
    YearlyChange end;
} PosixTz;

bool posix_tz_parse(const char *text, PosixTz *tz, Error *error);

/* When daylight-saving time starts and ends in that year, for a string that has it. */
Instant posix_tz_start(const PosixTz *tz, int year);
Instant posix_tz_end(const PosixTz *tz, int year);
