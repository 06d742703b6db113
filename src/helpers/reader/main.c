/* polycron-reader LOCAL-ZONE: compiles one user's crontab or `at` file, in a sandbox, and exits.
 * Its standard input is a socket to the program that started it; see reader_message.h. */
#include <errno.h>
#include <string.h>
#include <sys/prctl.h>

#include "base/file.h"
#include "base/host.h"
#include "base/sandbox.h"
#include "helpers/reader/compile.h"
#include "jobs/lint/rules.h"

/* The hardest crontab within the default limits takes well under a second. */
static const Sandbox SANDBOX = {
    .profile = SANDBOX_PARSER, .fd_count = 3, .cpu_seconds = 10, .memory = 512 * MIB};

static void send_frame(ReaderFrameKind kind, const char *bytes, size_t length) {
    const ReaderFrame frame = {.kind = kind, .length = (uint32_t)length};
    if (!fd_write_all(STDIN_FILENO, &frame, sizeof frame) ||
        !fd_write_all(STDIN_FILENO, bytes, length)) {
        _exit(EXIT_FAILURE);
    }
}

static void read_exactly(void *bytes, size_t length) {
    for (size_t done = 0; done < length;) {
        const ssize_t got =
            TEMP_FAILURE_RETRY(read(STDIN_FILENO, (char *)bytes + done, length - done));
        if (got <= 0) {
            _exit(EXIT_FAILURE);
        }
        done += (size_t)got;
    }
}

/* Sets errno to the frame's. */
static bool receive_frame(Buffer *out) {
    ReaderFrame frame;
    read_exactly(&frame, sizeof frame);
    read_exactly(buffer_reserve(out, frame.length), frame.length);
    buffer_set_length(out, out->length + frame.length);
    errno = frame.error;
    return frame.error == 0;
}

static bool fetch_zone(const char *name, Buffer *out) {
    send_frame(READER_ZONE_QUERY, name, strlen(name));
    return receive_frame(out);
}

/* The daemon keeps the local zone while its file is broken, and so says what it was called. */
static ZoneCache *open_zones(const char *local_name, Error *error) {
    const char *const settings[] = {getenv("TZ"), local_name};
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        ZoneCache *zones =
            zone_cache_new((ZoneSources){.directory = getenv("TZDIR"), .tz = settings[i]});
        if (zone_cache_local(zones, error) != NULL) {
            zone_cache_fetch_with(zones, fetch_zone);
            return zones;
        }
        zone_cache_free(zones);
    }
    return NULL;
}

int main(int argc, char **argv) {
    prctl(PR_SET_NAME, READER_PROGRAM);
    Error error;
    /* These three read files, which is impossible later. */
    ZoneCache *zones = open_zones(argc > 1 ? argv[1] : NULL, &error);
    host_key();
    lint_prepare();
    if (zones == NULL || !sandbox_enter(&SANDBOX, &error)) {
        send_frame(READER_FAILURE, error.message, strlen(error.message));
        _exit(EXIT_FAILURE);
    }
    Buffer bytes = {0};
    receive_frame(&bytes);
    ReaderRequest request;
    reader_request_read(&request, &bytes, zones);
    Buffer answer = {0};
    reader_compile(&request, &answer);
    send_frame(READER_ANSWER, answer.data, answer.length);
    _exit(EXIT_SUCCESS);
}
