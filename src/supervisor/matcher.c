#include "supervisor/matcher.h"

#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/helper.h"
#include "base/spawn.h"
#include "base/text.h"
#include "base/utf8.h"
#include "protocol/match.h"

/* How long the helper may go without taking input or answering. The command waits meanwhile. */
#define PATIENCE (30 * USEC_PER_SEC)

enum { OURS, THEIRS };

static void end(Matcher *matcher, MatcherState state) {
    if (matcher->pid > 0) {
        kill(matcher->pid, SIGKILL);
        spawn_wait(matcher->pid);
        matcher->pid = 0;
    }
    fd_close(&matcher->input);
    fd_close(&matcher->answer);
    buffer_free(&matcher->pending);
    matcher->state = state;
}

void matcher_fail(Matcher *matcher, const char *why) {
    if (matcher_is_busy(matcher)) {
        error_set(&matcher->why, "the output could not be checked: %s", why);
        end(matcher, MATCHER_FAILED);
    }
}

/* Its input is a socket, so that sending to a helper that has ended raises no SIGPIPE. */
static bool start_helper(Matcher *matcher, Error *error) {
    AUTO_FREE char *program = helper_find(MATCH_PROGRAM, NULL, error);
    if (program == NULL) {
        return false;
    }
    int input[2] = {-1, -1};
    int answer[2] = {-1, -1};
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, input) < 0 ||
        pipe2(answer, O_CLOEXEC | O_NONBLOCK) < 0) {
        error_errno(error, "cannot create a pipe");
    } else {
        matcher->pid = spawn(&(SpawnOptions){.program = program,
                                             .fds = {input[THEIRS], answer[THEIRS], SPAWN_DEV_NULL},
                                             .fd_count = 3},
                             error);
    }
    fd_close(&input[THEIRS]);
    fd_close(&answer[THEIRS]);
    matcher->input = input[OURS];
    matcher->answer = answer[OURS];
    return matcher->pid > 0;
}

void matcher_start(Matcher *matcher, const JobSettings *settings) {
    const char *const patterns[] = {settings->expect_output, settings->fail_output};
    if (patterns[0] == NULL && patterns[1] == NULL) {
        return;
    }
    *matcher = (Matcher){.state = MATCHER_FEEDING, .input = -1, .answer = -1};
    Error error;
    if (!start_helper(matcher, &error)) {
        matcher_fail(matcher, error.message);
    }
    for (size_t i = 0; i < COUNT_OF(patterns); i++) {
        const char *pattern = patterns[i] != NULL ? patterns[i] : "";
        matcher_add(matcher, pattern, text_size(pattern));
    }
}

static bool is_awaited(const Matcher *matcher) {
    return matcher->pending.length > 0 || matcher->state == MATCHER_FLUSHING;
}

void matcher_add(Matcher *matcher, const char *bytes, size_t length) {
    if (matcher->state == MATCHER_FEEDING) {
        matcher->last_progress = is_awaited(matcher) ? matcher->last_progress : clock_elapsed();
        buffer_append(&matcher->pending, bytes, length);
    }
}

void matcher_end_output(Matcher *matcher) {
    if (matcher->state == MATCHER_FEEDING) {
        matcher->state = MATCHER_FLUSHING;
        matcher->last_progress = clock_elapsed();
        matcher_serve(matcher);
    }
}

Elapsed matcher_prepare_poll(const Matcher *matcher, struct pollfd watched[MATCHER_POLL_COUNT]) {
    watched[0] = (struct pollfd){matcher->pending.length > 0 ? matcher->input : -1, POLLOUT, 0};
    watched[1] = (struct pollfd){matcher_is_busy(matcher) ? matcher->answer : -1, POLLIN, 0};
    return (Elapsed){is_awaited(matcher) ? matcher->last_progress.since_boot + PATIENCE
                                         : USEC_INFINITY};
}

/* A failure to send means that the helper has ended, which take_answer sees. */
static void send_pending(Matcher *matcher) {
    Buffer *pending = &matcher->pending;
    const ssize_t sent = pending->length > 0 ? send(matcher->input, pending->data, pending->length,
                                                    MSG_DONTWAIT | MSG_NOSIGNAL)
                                             : 0;
    if (sent > 0) {
        buffer_drop_front(pending, (size_t)sent);
        matcher->last_progress = clock_elapsed();
    }
    if (pending->length == 0 && matcher->state == MATCHER_FLUSHING) {
        shutdown(matcher->input, SHUT_WR);
    }
}

/* An answer is short enough to be written whole. */
static void take_answer(Matcher *matcher) {
    char answer[sizeof matcher->why.message] = "";
    const ssize_t got = read(matcher->answer, answer, sizeof answer - 1);
    if (got > 0) {
        AUTO_BUFFER printable = {0};
        utf8_escape(&printable, answer, (size_t)got);
        const size_t length =
            utf8_boundary(printable.data, MIN(printable.length, sizeof answer - 1));
        error_set(&matcher->why, "%.*s", (int)length, printable.data);
        end(matcher, text_equal(answer, MATCH_PASSED) ? MATCHER_PASSED : MATCHER_FAILED);
    } else if (got == 0 || errno != EAGAIN) {
        matcher_fail(matcher, MATCH_PROGRAM " exited without an answer");
    }
}

void matcher_serve(Matcher *matcher) {
    if (!matcher_is_busy(matcher)) {
        return;
    }
    send_pending(matcher);
    take_answer(matcher);
    if (is_awaited(matcher) &&
        clock_elapsed().since_boot >= matcher->last_progress.since_boot + PATIENCE) {
        matcher_fail(matcher, "the pattern is too slow");
    }
}
