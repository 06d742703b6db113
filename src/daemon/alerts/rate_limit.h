/* Decides when one address may be sent to. It limits the rate of messages to a person, and backs
 * off while deliveries fail. It is given the time, and does no I/O. */
#pragma once

#include "daemon/store/alert_rows.h"

enum { RATE_LIMIT_MESSAGES_A_MINUTE = 10 };

/* Start with rate_limit_make. */
typedef struct RateLimit {
    Backoff backoff;
    Instant sent[RATE_LIMIT_MESSAGES_A_MINUTE]; /* the times of the latest messages, oldest first */
    Instant gathered;                           /* when the last gathered message was sent */
    Instant gathering_until;                    /* when the next one may be; else INSTANT_NONE */
    bool gathers;
} RateLimit;

RateLimit rate_limit_make(bool gathers);

/* When the next message may be sent. Call it only when an alert is waiting. */
Instant rate_limit_next(RateLimit *rate_limit, Instant now);

/* Whether that message should gather all the waiting alerts. */
bool rate_limit_is_gathering(const RateLimit *rate_limit);

void rate_limit_note_sent(RateLimit *rate_limit, size_t count, Instant now);
/* `asked` is the wait that the server asked for, or 0. */
void rate_limit_note_failure(RateLimit *rate_limit, Usec asked, Instant now);
/* Shortens a long backoff, so that a new alert is not delayed by old failures. */
void rate_limit_note_new_alert(RateLimit *rate_limit);

/* Call after the clock may have stepped back, so that no wait becomes longer than it was. */
void rate_limit_rewind(RateLimit *rate_limit, Instant now);

/* Whether it is equivalent to a new one, and so can be discarded. */
bool rate_limit_is_idle(const RateLimit *rate_limit, Instant now);
