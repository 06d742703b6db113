/* A compiled schedule on its way from one process to another. */
#pragma once

#include "base/wire.h"
#include "calendar/schedule/schedule.h"

void schedule_encode(Wire *wire, const Schedule *schedule);

/* Accepts only the shapes that the parsers make, and no larger than a text of `text_length` bytes
 * could give. NULL, with the wire's bad field, for any other. The result lasts until wire_release.
 */
const Schedule *schedule_decode(Wire *wire, size_t text_length, ZoneCache *zones);
