/* When one address may be sent to: not too often for a person, and ever more slowly while it
 * fails. It is told the time, and touches nothing. */
#pragma once

#include "daemon/store/alert_rows.h"

enum { RATE_LIMIT_MESSAGES_A_MINUTE = 10 };

/* Start with rate_limit_make. */
typedef struct RateLimit {
    Backoff backoff;
    Instant sent[RATE_LIMIT_MESSAGES_A_MINUTE]; /* the latest messages, oldest first */
    Instant gathered;                           /* the latest that stood for several */
    Instant gathering_until;                    /* INSTANT_NONE unless the next one will */
    bool gathers;
} RateLimit;

RateLimit rate_limit_make(bool gathers);

/* When the next message may go, now that one waits. */
Instant rate_limit_next(RateLimit *rate_limit, Instant now);

/* Whether that message takes all that waits. */
bool rate_limit_is_gathering(const RateLimit *rate_limit);

void rate_limit_note_sent(RateLimit *rate_limit, size_t count, Instant now);
/* `asked` is the wait that the server asked for, or 0. */
void rate_limit_note_failure(RateLimit *rate_limit, Usec asked, Instant now);
/* Fresh news does not sit out a long wait that an old failure has earned. */
void rate_limit_note_new_alert(RateLimit *rate_limit);

/* For after the clock has stepped back: no wait grows longer than it was when it began. */
void rate_limit_rewind(RateLimit *rate_limit, Instant now);

/* Whether a fresh one would do the same. */
bool rate_limit_is_idle(const RateLimit *rate_limit, Instant now);
