#include "jobs/catalog/reader_process.h"

#include <poll.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/helper.h"
#include "base/spawn.h"
#include "base/text.h"
#include "jobs/formats/compiled_jobs.h"
#include "jobs/formats/reader_message.h"

enum { PATIENCE_SECONDS = 15, CHUNK = 65536 };

#define ANSWER_LIMIT (64 * MIB)

typedef struct Channel {
    int socket;
    int cancel_fd;
    Usec deadline; /* since the boot */
    Error *error;
} Channel;

/* NULL while the helper is missing. */
static const char *pinned_path(Error *error) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static const char *pinned;
    pthread_mutex_lock(&mutex);
    const char *path = pinned = pinned != NULL ? pinned : helper_pin(READER_PROGRAM, error);
    pthread_mutex_unlock(&mutex);
    return path;
}

void reader_pin(void) {
    pinned_path(&(Error){0});
}

static bool wait_for(const Channel *channel, short events) {
    struct pollfd fds[] = {{channel->socket, events, 0}, {channel->cancel_fd, POLLIN, 0}};
    while (fds[0].revents == 0) {
        const Usec left = channel->deadline - clock_elapsed().since_boot;
        if (left <= 0) {
            return error_set(channel->error, "it gave no answer within %d seconds",
                             PATIENCE_SECONDS);
        }
        if (poll(fds, COUNT_OF(fds), (int)(left / USEC_PER_MSEC) + 1) < 0 && errno != EINTR) {
            return error_errno(channel->error, "cannot wait for it");
        }
        if (fds[1].revents != 0) {
            return error_set(channel->error, "it was stopped");
        }
    }
    return true;
}

/* A helper that has gone is no error here, since its last frame may say why. */
static bool send_bytes(const Channel *channel, const char *bytes, size_t length) {
    for (size_t done = 0; done < length;) {
        if (!wait_for(channel, POLLOUT)) {
            return false;
        }
        const ssize_t sent =
            send(channel->socket, bytes + done, length - done, MSG_DONTWAIT | MSG_NOSIGNAL);
        if (sent < 0 && errno != EAGAIN && errno != EINTR) {
            break;
        }
        done += (size_t)MAX(sent, 0);
    }
    return true;
}

static bool send_frame(const Channel *channel, ReaderFrameKind kind, int error,
                       const Buffer *body) {
    const ReaderFrame frame = {kind, error, (uint32_t)body->length};
    return send_bytes(channel, (const char *)&frame, sizeof frame) &&
           send_bytes(channel, body->data, body->length);
}

/* Replaces what `out` had. It grows only as the bytes arrive. */
static bool receive_bytes(const Channel *channel, size_t length, Buffer *out) {
    buffer_set_length(out, 0);
    while (out->length < length) {
        if (!wait_for(channel, POLLIN)) {
            return false;
        }
        const size_t wanted = MIN(length - out->length, (size_t)CHUNK);
        const ssize_t got =
            recv(channel->socket, buffer_reserve(out, wanted), wanted, MSG_DONTWAIT);
        if (got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR)) {
            return error_set(channel->error, "it crashed, or reached its limit of time or memory");
        }
        buffer_set_length(out, out->length + (size_t)MAX(got, 0));
    }
    return true;
}

static bool receive_answer(const Channel *channel, ZoneCache *zones, Buffer *body) {
    while (receive_bytes(channel, sizeof(ReaderFrame), body)) {
        const ReaderFrame frame = *(const ReaderFrame *)buffer_text(body);
        if (frame.length > ANSWER_LIMIT) {
            return error_set(channel->error, "its answer is larger than %zu MiB",
                             ANSWER_LIMIT / MIB);
        }
        if (!receive_bytes(channel, frame.length, body)) {
            return false;
        }
        if (frame.kind == READER_ANSWER) {
            return true;
        }
        if (frame.kind != READER_ZONE_QUERY) {
            return error_set(channel->error, "%.300s",
                             frame.kind == READER_FAILURE ? buffer_text(body)
                                                          : "it sent an unknown message");
        }
        AUTO_BUFFER zone = {0};
        const int cause = zone_cache_serve(zones, buffer_text(body), &zone) ? 0 : errno;
        if (!send_frame(channel, READER_ZONE, cause, &zone)) {
            return false;
        }
    }
    return false;
}

static pid_t start_helper(int socket, ZoneCache *zones, Error *error) {
    const char *program = pinned_path(error);
    const ZoneSources sources = zone_cache_sources(zones);
    const Zone *local = zone_cache_local(zones, &(Error){0});
    AUTO_FREE char *directory = text_format("TZDIR=%s", sources.directory);
    AUTO_FREE char *tz = sources.tz != NULL ? text_format("TZ=%s", sources.tz) : NULL;
    const SpawnOptions options = {
        .program = program,
        .arguments =
            (const char *[]){READER_PROGRAM, local != NULL ? zone_name(local) : "UTC", NULL},
        .environment = (const char *[]){directory, tz, NULL},
        .fds = {socket, SPAWN_DEV_NULL, SPAWN_DEV_NULL},
        .fd_count = 3,
        .new_session = true};
    return program != NULL ? spawn(&options, error) : -1;
}

static bool ask(const Buffer *request, ZoneCache *zones, int cancel_fd, Buffer *answer,
                Error *error) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0) {
        return error_errno(error, "cannot create its socket");
    }
    AUTO_CLOSE int socket = ends[0];
    const pid_t pid = start_helper(ends[1], zones, error);
    fd_close(&ends[1]);
    if (pid < 0) {
        return false;
    }
    const Channel channel = {socket, cancel_fd,
                             clock_elapsed().since_boot + PATIENCE_SECONDS * USEC_PER_SEC, error};
    const bool answered =
        send_frame(&channel, READER_REQUEST, 0, request) && receive_answer(&channel, zones, answer);
    /* Also after an answer, so that none can linger. The daemon's loop may have reaped it. */
    if (waitpid(pid, NULL, WNOHANG) == 0 && kill(pid, SIGKILL) == 0) {
        spawn_wait(pid);
    }
    return answered;
}

bool reader_run(const Buffer *request, ZoneCache *zones, int cancel_fd, Buffer *answer,
                Error *error) {
    Error cause;
    if (!ask(request, zones, cancel_fd, answer, &cause)) {
        return error_set(error, READER_PROGRAM " failed: %.400s", cause.message);
    }
    return compiled_jobs_check(request, answer, zones, &cause) ||
           error_set(error, "the answer of " READER_PROGRAM " is refused: %.400s", cause.message);
}
