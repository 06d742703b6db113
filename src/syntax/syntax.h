/* Reads a schedule's text: picks its syntax, compiles it, and says where that was a guess. */
#pragma once

#include "schedule/schedule.h"

#define SCHEDULE_TEXT_LIMIT (4 * KIB)

typedef enum Syntax {
    SYNTAX_AUTO,
    SYNTAX_SNAP,
    SYNTAX_SYSTEMD,
    SYNTAX_KRONTAB,
    SYNTAX_RETIME,
    SYNTAX_CRON,
    SYNTAX_EVERY,
} Syntax;

const char *syntax_name(Syntax syntax);
bool syntax_from_name(const char *name, Syntax *syntax, Error *error);

typedef struct SyntaxOptions {
    Syntax syntax; /* a prefix in the text wins over it */
    ZoneCache *zones;
    bool days_only; /* as for an exception: readings agree if they fire on the same days */
} SyntaxOptions;

/* Owns all that it points to. Whoever keeps the schedule sets that member to NULL. */
typedef struct Reading {
    Syntax syntax;
    Schedule *schedule;
    char *normalized;  /* in that syntax, with no prefix */
    char *ambiguity;   /* the other readings and how to pin each; NULL if all agree */
    char *deprecation; /* NULL unless the text uses an outdated form */
} Reading;

/* The error's offset is into `text`. Under `strict`, the caller makes an ambiguity an error. */
bool syntax_read(const char *text, const SyntaxOptions *options, Reading *reading, Error *error);

void reading_free(Reading *reading);
