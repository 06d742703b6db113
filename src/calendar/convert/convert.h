/* Writes a schedule in another syntax: exactly, or not at all.
 *
 * The evaluator is asked at what times the schedule fires on each day of each kind of year
 * (almanac.h). Days with the same times are covered with what the syntax can say (cover.h). The
 * texts are then read again, and must give the same events (check.h). */
#pragma once

#include "base/text.h"
#include "calendar/syntax/syntax.h"

/* In the order in which they are shown. */
extern const Syntax CONVERT_TARGETS[];
extern const size_t CONVERT_TARGET_COUNT;

/* Owns its texts. */
typedef struct Conversion {
    Texts schedules; /* their union is the schedule; no prefixes */
    Texts warnings;
} Conversion;

/* `text` and `options` are what gave the reading. The answers are for a job with the same options,
 * and for what its zones do from the options' `now` on. The error says what the target lacks. */
bool convert(const char *text, const Reading *reading, Syntax target, const SyntaxOptions *options,
             Conversion *conversion, Error *error);

void conversion_free(Conversion *conversion);
