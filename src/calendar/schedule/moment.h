/* The moment at which an event runs. It is drawn from a keyed hash, so it is known in advance and
 * the same after every restart. */
#pragma once

#include "base/hash.h"
#include "calendar/schedule/schedule.h"

/* The key of one job on one host. */
HashKey moment_key(HashKey host, const char *job_name);

/* The event's further delay, in [0, jitter]. */
Usec moment_jitter(HashKey key, Instant start, Usec jitter);

/* When the event runs, including jitter. If that is before `floor` but the window (shifted by the
 * jitter) is still open, the result is `floor` for an earliest-chance window, or a moment in the
 * rest of a random one. A result before `floor` means that the event has passed. Pass INSTANT_NONE
 * for no floor. */
Instant moment_of(HashKey key, const Event *event, Usec jitter, Instant floor);
