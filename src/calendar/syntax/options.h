/* What the reading of a schedule depends on, besides its text. */
#pragma once

#include "base/hash.h"
#include "calendar/time/civil.h"
#include "calendar/time/zone.h"

typedef enum Syntax {
    SYNTAX_AUTO,
    SYNTAX_SNAP,
    SYNTAX_SYSTEMD,
    SYNTAX_KRONTAB,
    SYNTAX_RETIME,
    SYNTAX_CRON,
    SYNTAX_QUARTZ,
    SYNTAX_AWS,
    SYNTAX_EVERY,
    SYNTAX_ENGLISH,
    SYNTAX_COUNT,
} Syntax;

const char *syntax_name(Syntax syntax);
bool syntax_from_name(const char *name, Syntax *syntax, Error *error);

/* What becomes of a text with no prefix that krontab and cron read differently. */
typedef enum FiveFields { FIVE_FIELDS_KRONTAB, FIVE_FIELDS_CRON, FIVE_FIELDS_REFUSE } FiveFields;

/* What a schedule's text can take from its job. Zero is a job with no name and no keys. */
typedef struct JobTraits {
    HashKey host; /* with the name, what cron's H and ~ are drawn from */
    const char *name;
    const Zone *zone; /* NULL for UTC */
    bool has_timezone;
    Date start; /* the local day of its `not-before`; the year is 0 if it has none */
} JobTraits;

typedef struct SyntaxOptions {
    Syntax syntax; /* a prefix in the text wins over it */
    FiveFields five_fields;
    ZoneCache *zones;
    bool days_only; /* as for an exception: readings agree if they fire on the same days */
    Instant now;    /* for the dates in a warning; 0 leaves them out */
    JobTraits job;
} SyntaxOptions;
