/* Parses the time of `polycron at`: an instant, a span from now, or a schedule's next event. */
#pragma once

#include "calendar/time/timestamp.h"

/* Rejects a time more than a minute in the past. */
bool at_time_parse(const char *text, const TimestampContext *context, Instant *instant,
                   Error *error);
