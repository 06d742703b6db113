/* Converts a schedule to another syntax exactly, or fails.
 *
 * The evaluator gives the schedule's times for each day of each kind of year (day_table.h). Days
 * with the same times are covered with patterns that the target can express (cover.h). The
 * resulting texts are then parsed again, and must give the same events. */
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

/* `reading` must come from `text` and `options`. The result is valid for a job with the same
 * options, from the options' `now` on. The error names the feature that the target lacks. */
bool convert(const char *text, const Reading *reading, Syntax target, const SyntaxOptions *options,
             Conversion *conversion, Error *error);

void conversion_free(Conversion *conversion);
