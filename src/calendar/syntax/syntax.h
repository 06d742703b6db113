/* Parses a schedule's text: detects its syntax, compiles it, and reports any ambiguity.
 * Thread-safe. */
#pragma once

#include "calendar/schedule/schedule.h"
#include "calendar/syntax/options.h"

#define SCHEDULE_TEXT_LIMIT (4 * KIB)

/* Owns everything that it points to. To keep the schedule, set that member to NULL. */
typedef struct Reading {
    Syntax syntax;
    Schedule *schedule;
    char *normalized; /* in that syntax, with no prefix */
    char *ambiguity;  /* the other readings and how to pin each; NULL if all agree */
    char *caution;    /* NULL unless the text is outdated or likely to be misunderstood */
    uint64_t variant; /* 0 if independent of the job; else equal for equal schedules */
} Reading;

/* The error's offset is into `text`. Under `strict`, the caller makes an ambiguity an error. */
bool syntax_read(const char *text, const SyntaxOptions *options, Reading *reading, Error *error);

void reading_free(Reading *reading);

/* Moves `text` past its prefix, if it has one, and sets `syntax` to what that names. */
bool syntax_take_prefix(const char **text, Syntax *syntax, Error *error);

bool five_fields_from_name(const char *name, FiveFields *five_fields, Error *error);

/* False if the text plainly means the same under each `five-fields`. */
bool five_fields_matters(const char *text, const SyntaxOptions *options);
