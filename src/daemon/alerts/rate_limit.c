#include "daemon/alerts/rate_limit.h"

#include <string.h>

#define FIRST_RETRY (5 * USEC_PER_SEC)
#define SLOWEST_RETRY USEC_PER_HOUR
#define LONGEST_ASKED USEC_PER_DAY
/* Jobs that fail together take a moment to, and should end up in the same message. */
#define GATHERING_TIME (10 * USEC_PER_SEC)

enum { NEWEST = PACE_MESSAGES_A_MINUTE - 1 };

Pace pace_make(bool gathers) {
    Pace pace = {.gathered = INSTANT_NONE, .gathering_until = INSTANT_NONE, .gathers = gathers};
    for (size_t i = 0; i < COUNT_OF(pace.sent); i++) {
        pace.sent[i] = INSTANT_NONE;
    }
    return pace;
}

static bool is_recent(Instant instant, Instant now) {
    return instant > now - USEC_PER_MINUTE;
}

bool pace_is_gathering(const Pace *pace) {
    return pace->gathering_until != INSTANT_NONE;
}

Instant pace_next(Pace *pace, Instant now) {
    if (pace->gathers && !pace_is_gathering(pace)) {
        if (is_recent(pace->gathered, now)) {
            pace->gathering_until = pace->gathered + USEC_PER_MINUTE;
        } else if (is_recent(pace->sent[0], now)) {
            pace->gathering_until = now + GATHERING_TIME;
        }
    }
    const Instant retry = pace->setback.failures > 0 ? pace->setback.due : now;
    return MAX(retry, pace->gathering_until);
}

void pace_note_sent(Pace *pace, size_t count, Instant now) {
    if (count > 1 || is_recent(pace->sent[0], now)) {
        pace->gathered = now;
    }
    memmove(pace->sent, pace->sent + 1, NEWEST * sizeof pace->sent[0]);
    pace->sent[NEWEST] = now;
    pace->gathering_until = INSTANT_NONE;
    pace->setback = (Setback){0};
}

void pace_note_failure(Pace *pace, Usec asked, Instant now) {
    Usec wait = FIRST_RETRY;
    for (int64_t i = 0; i < pace->setback.failures && wait < SLOWEST_RETRY; i++) {
        wait = MIN(2 * wait, SLOWEST_RETRY);
    }
    asked = MIN(MAX(asked, 0), LONGEST_ASKED);
    pace->setback = (Setback){.failures = pace->setback.failures + 1,
                              .tried = now,
                              .due = now + MAX(wait, asked),
                              .not_before = now + asked};
}

void pace_note_news(Pace *pace) {
    Setback *setback = &pace->setback;
    setback->due = MAX(MIN(setback->due, setback->tried + USEC_PER_MINUTE), setback->not_before);
}

void pace_rewind(Pace *pace, Instant now) {
    Setback *setback = &pace->setback;
    const Usec ahead = MAX(setback->tried - now, 0);
    setback->tried -= ahead;
    setback->due -= ahead;
    setback->not_before -= ahead;
    for (size_t i = 0; i < COUNT_OF(pace->sent); i++) {
        pace->sent[i] = MIN(pace->sent[i], now);
    }
    pace->gathered = MIN(pace->gathered, now);
    pace->gathering_until = MIN(pace->gathering_until, now + USEC_PER_MINUTE);
}

bool pace_is_at_rest(const Pace *pace, Instant now) {
    return !pace->gathers || !is_recent(pace->sent[NEWEST], now);
}
