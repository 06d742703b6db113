#include "base/helper.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/spawn.h"
#include "base/text.h"

/* `path` has PATH_MAX zero bytes. After an upgrade the link ends in " (deleted)", which does not
 * affect its directory. */
static bool find_own_program(char *path, Error *error) {
    return readlink("/proc/self/exe", path, PATH_MAX - 1) > 0 ||
           error_errno(error, "polycron needs /proc to be mounted: /proc/self/exe");
}

char *helper_find_command(Error *error) {
    char program[PATH_MAX] = "";
    return find_own_program(program, error) ? text_format("%s/polycron", dirname(program)) : NULL;
}

char *helper_find(const char *name, const char *library, Error *error) {
    char program[PATH_MAX] = "";
    if (!find_own_program(program, error)) {
        return NULL;
    }
    /* One helper may look for another, which is in its own folder. */
    const bool is_helper = text_starts_with(strrchr(program, '/'), "/polycron-");
    const char *folder = dirname(program);

    const char *const places[] = {is_helper ? "." : HELPERS_WHEN_INSTALLED, HELPERS_WHEN_BUILT};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        AUTO_FREE char *path = text_format("%s/%s/%s", folder, places[i], name);
        char *found = access(path, X_OK) == 0 ? realpath(path, NULL) : NULL;
        if (found != NULL) {
            return found;
        }
    }
    if (library == NULL) {
        error_set(error, "%s is missing from %s/%s", name, folder, places[0]);
    } else {
        error_set(error, "this needs %s, which is built only with %s and is not in %s/%s", name,
                  library, folder, places[0]);
    }
    return NULL;
}

char *helper_pin(const char *name, Error *error) {
    AUTO_FREE char *path = helper_find(name, NULL, error);
    if (path == NULL) {
        return NULL;
    }
    AUTO_CLOSE int file = open(path, O_PATH | O_CLOEXEC);
    /* Above the numbers that spawn may overwrite. */
    const int pinned = file < 0 ? -1 : fcntl(file, F_DUPFD_CLOEXEC, SPAWN_MAX_FDS);
    if (pinned < 0) {
        error_errno(error, "cannot open %s", path);
        return NULL;
    }
    return text_format("/proc/self/fd/%d", pinned);
}

enum { CHUNK = 65536 };

bool helper_read(int fd, Usec timeout, size_t limit, Buffer *output, Error *error) {
    const Usec deadline = clock_elapsed().since_boot + timeout;
    while (output->length <= limit) {
        const Usec left = deadline - clock_elapsed().since_boot;
        if (left <= 0) {
            return error_set(error, "no answer within %d seconds", (int)(timeout / USEC_PER_SEC));
        }
        if (!fd_is_readable_within(fd, (int)(left / USEC_PER_MSEC) + 1)) {
            continue;
        }
        const ssize_t got = read(fd, buffer_reserve(output, CHUNK), CHUNK);
        if (got == 0 || (got < 0 && errno != EINTR)) {
            buffer_set_length(output, output->length);
            return got == 0 || error_errno(error, "cannot read the answer");
        }
        buffer_set_length(output, output->length + (size_t)MAX(got, 0));
    }
    return error_set(error, "the answer is longer than %zu MiB", limit / MIB);
}

bool helper_run(const char *path, const Buffer *input, Usec timeout, size_t output_limit,
                Buffer *output, Error *error) {
    AUTO_CLOSE int input_file = memfd_create("question", MFD_CLOEXEC);
    int ends[2];
    if (input_file < 0 || !fd_write_all(input_file, buffer_text(input), input->length) ||
        lseek(input_file, 0, SEEK_SET) < 0 || pipe2(ends, O_CLOEXEC) < 0) {
        return error_errno(error, "cannot prepare to run %s", path);
    }
    AUTO_CLOSE int output_pipe = ends[0];
    const pid_t pid = spawn(&(SpawnOptions){.program = path,
                                            .fds = {input_file, ends[1], SPAWN_DEV_NULL},
                                            .fd_count = 3},
                            error);
    fd_close(&ends[1]);
    if (pid < 0) {
        return false;
    }
    const bool answered = helper_read(output_pipe, timeout, output_limit, output, error);
    spawn_end(pid);
    return answered;
}
