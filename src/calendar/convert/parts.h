/* Splits a schedule into parts that a syntax can express: years, a pattern of days, and times. */
#pragma once

#include "base/error.h"
#include "base/text.h"
#include "calendar/convert/target.h"

/* Appends a text for each part of a calendar schedule. `common` has what they all share: the zone
 * and the milliseconds. The error names what the target lacks. */
bool parts_write(const Schedule *schedule, const Target *target, const Piece *common, Texts *texts,
                 bool *overlapping, Error *error);
