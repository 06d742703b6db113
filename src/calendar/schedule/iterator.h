/* The search for a timetable's next event, in slices. A Seek owns nothing and may be copied. Each
 * call must be given the same timetable. */
#pragma once

#include "calendar/schedule/iterator_state.h"

/* For the first event that starts in (after, until]. */
void iterator_begin(Iterator *seek, const Timetable *timetable, Instant after, Instant until);

/* After a find: for the event after it. */
void iterator_on(Iterator *seek, const Timetable *timetable);

/* The event is the seek's `event`. After FOUND_NOT_YET, call it again with new effort. */
Found iterator_run(Iterator *seek, const Timetable *timetable, WorkBudget *effort);

/* Up to `most` events in (after, until]: fewer if there are no more, or the effort does not reach.
 */
size_t iterator_some(const Timetable *timetable, Instant after, Instant until, Event *events,
                     size_t most, WorkBudget *effort);

/* After a find, where events move. */
void iterator_settle(const Iterator *seek, const Timetable *timetable, Settled *settled);
