/* The supervisor's side of polycron-match, which tests the command's output against expect-output
 * and fail-output. Nothing here blocks. Only the helper's own word can pass a run. */
#pragma once

#include <poll.h>
#include <sys/types.h>

#include "base/usec.h"
#include "jobs/keys/settings.h"

enum { MATCHER_POLL_COUNT = 2 };

typedef enum MatcherState {
    MATCHER_UNUSED,
    MATCHER_FEEDING,  /* the command may write more */
    MATCHER_FLUSHING, /* the output has ended, and the helper has yet to answer */
    MATCHER_PASSED,
    MATCHER_FAILED,
} MatcherState;

/* Zero is unused. Once it has passed or failed, it owns nothing. */
typedef struct Matcher {
    MatcherState state;
    pid_t pid; /* whoever reaps the helper sets this to 0 */
    int input;
    int answer;
    Buffer pending; /* output that the helper has not taken yet */
    Elapsed last_progress;
    Error why; /* it failed */
} Matcher;

/* Leaves it unused if the job has no pattern. */
void matcher_start(Matcher *matcher, const JobSettings *settings);

static inline bool matcher_is_busy(const Matcher *matcher) {
    return matcher->state == MATCHER_FEEDING || matcher->state == MATCHER_FLUSHING;
}

/* These do nothing unless it is busy. */
void matcher_add(Matcher *matcher, const char *bytes, size_t length);
void matcher_end_output(Matcher *matcher);
void matcher_fail(Matcher *matcher, const char *why);

/* Returns the moment by which matcher_serve must be called again. */
Elapsed matcher_prepare_poll(const Matcher *matcher, struct pollfd watched[MATCHER_POLL_COUNT]);
void matcher_serve(Matcher *matcher);
