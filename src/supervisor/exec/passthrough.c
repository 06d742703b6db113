#include "supervisor/exec/passthrough.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>

#include "base/file.h"
#include "supervisor/exec/setup.h"

#define READ_SIZE (64 * KIB)
#define LONGEST_LINE MIB

enum { STREAM_COUNT = 2 };

/* Only whole lines go out, so that those of jobs that run at the same time are not mixed. */
static void pass_on(Buffer *pending, int target, bool at_end) {
    const char *newline = memrchr(buffer_text(pending), '\n', pending->length);
    const size_t whole = newline != NULL ? (size_t)(newline + 1 - pending->data) : 0;
    const size_t length =
        at_end || pending->length - whole >= LONGEST_LINE ? pending->length : whole;
    fd_write_lines(target, buffer_text(pending), length);
    buffer_drop_front(pending, length);
}

static void copy_until_closed(const int sources[STREAM_COUNT], int supervisor, SkipMark mark) {
    struct pollfd watched[STREAM_COUNT] = {{sources[0], POLLIN, 0}, {sources[1], POLLIN, 0}};
    Buffer pending[STREAM_COUNT] = {{0}};
    while ((watched[0].fd >= 0 || watched[1].fd >= 0) && poll(watched, STREAM_COUNT, -1) > 0) {
        for (int i = 0; i < STREAM_COUNT; i++) {
            if (watched[i].revents == 0) {
                continue;
            }
            char bytes[READ_SIZE];
            const ssize_t got = read(watched[i].fd, bytes, sizeof bytes);
            if (got > 0) {
                fd_write_all(supervisor, bytes, (size_t)got);
                buffer_append(&pending[i], bytes, skip_mark_remove(&mark, bytes, (size_t)got));
            } else {
                fd_close(&watched[i].fd);
            }
            pass_on(&pending[i], STDOUT_FILENO + i, got <= 0);
        }
    }
}

/* SIGTERM stays blocked, so that what a job prints while it is being stopped still gets out. */
static void run_copier(const int sources[STREAM_COUNT], int supervisor, const SkipMark *mark) {
    prctl(PR_SET_NAME, "polycron-copy");
    signal(SIGPIPE, SIG_IGN);
    const int highest = MAX(MAX(sources[0], sources[1]), supervisor);
    for (int fd = STDERR_FILENO + 1; fd < highest; fd++) {
        if (fd != sources[0] && fd != sources[1] && fd != supervisor) {
            close(fd);
        }
    }
    fd_close_from(highest + 1, MOST_SUPERVISOR_FDS);
    copy_until_closed(sources, supervisor, mark != NULL ? *mark : (SkipMark){0});
    _exit(EXIT_SUCCESS);
}

bool passthrough_start(int supervisor, const SkipMark *mark, int ends[2]) {
    int output[2] = {-1, -1};
    int errors[2] = {-1, -1};
    const pid_t pid = pipe2(output, O_CLOEXEC) == 0 && pipe2(errors, O_CLOEXEC) == 0 ? fork() : -1;
    if (pid == 0) {
        run_copier((const int[]){output[0], errors[0]}, supervisor, mark);
    }
    fd_close(&output[0]);
    fd_close(&errors[0]);
    ends[0] = output[1];
    ends[1] = errors[1];
    return pid > 0;
}
