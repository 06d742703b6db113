/* When `polycron at` is to run a command: an instant, a span from now, or a schedule's next event.
 */
#pragma once

#include "calendar/time/timestamp.h"

/* It is at most a minute before now. */
bool at_time_parse(const char *text, const TimestampContext *context, Instant *instant,
                   Error *error);
