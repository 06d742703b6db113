#include "daemon/alerts/rate_limit.h"

#include <string.h>

#define FIRST_RETRY (5 * USEC_PER_SEC)
#define SLOWEST_RETRY USEC_PER_HOUR
#define LONGEST_ASKED USEC_PER_DAY
/* Jobs with a common fault fail a few seconds apart, and should be in the same message. */
#define GATHERING_TIME (10 * USEC_PER_SEC)

enum { NEWEST = RATE_LIMIT_MESSAGES_A_MINUTE - 1 };

RateLimit rate_limit_make(bool gathers) {
    RateLimit rate_limit = {
        .gathered = INSTANT_NONE, .gathering_until = INSTANT_NONE, .gathers = gathers};
    for (size_t i = 0; i < COUNT_OF(rate_limit.sent); i++) {
        rate_limit.sent[i] = INSTANT_NONE;
    }
    return rate_limit;
}

static bool is_recent(Instant instant, Instant now) {
    return instant > now - USEC_PER_MINUTE;
}

bool rate_limit_is_gathering(const RateLimit *rate_limit) {
    return rate_limit->gathering_until != INSTANT_NONE;
}

Instant rate_limit_next(RateLimit *rate_limit, Instant now) {
    if (rate_limit->gathers && !rate_limit_is_gathering(rate_limit)) {
        if (is_recent(rate_limit->gathered, now)) {
            rate_limit->gathering_until = rate_limit->gathered + USEC_PER_MINUTE;
        } else if (is_recent(rate_limit->sent[0], now)) {
            rate_limit->gathering_until = now + GATHERING_TIME;
        }
    }
    const Instant retry = rate_limit->backoff.failures > 0 ? rate_limit->backoff.due : now;
    return MAX(retry, rate_limit->gathering_until);
}

void rate_limit_note_sent(RateLimit *rate_limit, size_t count, Instant now) {
    if (count > 1 || is_recent(rate_limit->sent[0], now)) {
        rate_limit->gathered = now;
    }
    memmove(rate_limit->sent, rate_limit->sent + 1, NEWEST * sizeof rate_limit->sent[0]);
    rate_limit->sent[NEWEST] = now;
    rate_limit->gathering_until = INSTANT_NONE;
    rate_limit->backoff = (Backoff){0};
}

void rate_limit_note_failure(RateLimit *rate_limit, Usec asked, Instant now) {
    Usec wait = FIRST_RETRY;
    for (int64_t i = 0; i < rate_limit->backoff.failures && wait < SLOWEST_RETRY; i++) {
        wait = MIN(2 * wait, SLOWEST_RETRY);
    }
    asked = MIN(MAX(asked, 0), LONGEST_ASKED);
    rate_limit->backoff = (Backoff){.failures = rate_limit->backoff.failures + 1,
                                    .tried = now,
                                    .due = now + MAX(wait, asked),
                                    .not_before = now + asked};
}

void rate_limit_note_new_alert(RateLimit *rate_limit) {
    Backoff *backoff = &rate_limit->backoff;
    backoff->due = MAX(MIN(backoff->due, backoff->tried + USEC_PER_MINUTE), backoff->not_before);
}

void rate_limit_rewind(RateLimit *rate_limit, Instant now) {
    Backoff *backoff = &rate_limit->backoff;
    const Usec ahead = MAX(backoff->tried - now, 0);
    backoff->tried -= ahead;
    backoff->due -= ahead;
    backoff->not_before -= ahead;
    for (size_t i = 0; i < COUNT_OF(rate_limit->sent); i++) {
        rate_limit->sent[i] = MIN(rate_limit->sent[i], now);
    }
    rate_limit->gathered = MIN(rate_limit->gathered, now);
    rate_limit->gathering_until = MIN(rate_limit->gathering_until, now + USEC_PER_MINUTE);
}

bool rate_limit_is_idle(const RateLimit *rate_limit, Instant now) {
    return !rate_limit->gathers || !is_recent(rate_limit->sent[NEWEST], now);
}
