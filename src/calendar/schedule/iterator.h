/* The search for a timetable's next event, in slices. A Seek owns nothing and may be copied. Each
 * call must be given the same timetable. */
#pragma once

#include "calendar/schedule/iterator_state.h"

/* For the first event that starts in (after, until]. */
void seek_begin(Seek *seek, const Timetable *timetable, Instant after, Instant until);

/* After a find: for the event after it. */
void seek_on(Seek *seek, const Timetable *timetable);

/* The event is the seek's `event`. After FOUND_NOT_YET, call it again with new effort. */
Found seek_run(Seek *seek, const Timetable *timetable, Effort *effort);

/* Up to `most` events in (after, until]: fewer if there are no more, or the effort does not reach.
 */
size_t seek_some(const Timetable *timetable, Instant after, Instant until, Event *events,
                 size_t most, Effort *effort);

/* After a find, where events move. */
void seek_settle(const Seek *seek, const Timetable *timetable, Settled *settled);
