/* When one address may be sent to: not too often for a person, and ever more slowly while it
 * fails. It is told the time, and touches nothing. */
#pragma once

#include "daemon/store/alert_rows.h"

enum { PACE_MESSAGES_A_MINUTE = 10 };

/* Start with pace_make. */
typedef struct Pace {
    Setback setback;
    Instant sent[PACE_MESSAGES_A_MINUTE]; /* the latest messages, oldest first */
    Instant gathered;                     /* the latest that stood for several */
    Instant gathering_until;              /* INSTANT_NONE unless the next one will */
    bool gathers;
} Pace;

Pace pace_make(bool gathers);

/* When the next message may go, now that one waits. */
Instant pace_next(Pace *pace, Instant now);

/* Whether that message takes all that waits. */
bool pace_is_gathering(const Pace *pace);

void pace_note_sent(Pace *pace, size_t count, Instant now);
/* `asked` is the wait that the server asked for, or 0. */
void pace_note_failure(Pace *pace, Usec asked, Instant now);
/* Fresh news does not sit out a long wait that an old failure has earned. */
void pace_note_news(Pace *pace);

/* For after the clock has stepped back: no wait grows longer than it was when it began. */
void pace_rewind(Pace *pace, Instant now);

/* Whether a fresh one would do the same. */
bool pace_is_at_rest(const Pace *pace, Instant now);
