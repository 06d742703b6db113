/* Pieces of the page. */
#pragma once

#include "base/buffer.h"
#include "calendar/time/zone.h"

/* Anyone's bytes, as text in an element or a quoted attribute. */
void html_add_text(Buffer *out, const char *text);

/* A <time> that says "3h 5min ago", and the instant itself when pointed at. */
void html_add_time(Buffer *out, Instant instant, Instant now, const Zone *zone);
