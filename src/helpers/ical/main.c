/* polycron-ical lists the days of an iCalendar file's events, so that libical and a stranger's file
 * stay out of the daemon. It reads standard input, and answers as jobs/formats/holiday_file.h says.
 */
#include <sys/resource.h>
#include <unistd.h>

#include "base/file.h"
#include "base/privileges.h"
#include "helpers/ical/calendar.h"

#define SIZE_LIMIT (16 * MIB)
#define MEMORY_LIMIT (512 * MIB)

#if defined(__SANITIZE_ADDRESS__)
#define HAS_SANITIZER
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define HAS_SANITIZER
#endif
#endif

enum { CPU_SECONDS = 10, WALL_SECONDS = 60 };

static bool lower_limit(uint8_t resource, rlim_t most) {
    struct rlimit limit;
    if (getrlimit(resource, &limit) < 0) {
        return false;
    }
    most = MIN(most, limit.rlim_max);
    return setrlimit(resource, &(struct rlimit){most, most}) == 0;
}

static bool set_limits(Error *error) {
    alarm(WALL_SECONDS);
    bool set = lower_limit(RLIMIT_CPU, CPU_SECONDS) && lower_limit(RLIMIT_CORE, 0) &&
               lower_limit(RLIMIT_NPROC, 0);
#ifndef HAS_SANITIZER /* it maps terabytes */
    set = set && lower_limit(RLIMIT_DATA, MEMORY_LIMIT);
#endif
    return set || error_errno(error, "cannot limit polycron-ical");
}

int main(void) {
    AUTO_BUFFER text = {0};
    AUTO_BUFFER answer = {0};
    Error error;
    const bool done = rights_give_up(&error) && set_limits(&error) &&
                      (fd_read_all(STDIN_FILENO, SIZE_LIMIT, &text) ||
                       error_errno(&error, "cannot read the calendar")) &&
                      calendar_list_days(&text, &answer, &error);
    if (done) {
        buffer_add(&answer, "done\n");
    } else {
        buffer_set_length(&answer, 0);
        calendar_add_line(&answer, "error", error.message);
    }
    /* With no tracing allowed, a check for leaks at exit would fail. */
    _exit(fd_write_all(STDOUT_FILENO, answer.data, answer.length) && done ? EXIT_SUCCESS
                                                                          : EXIT_FAILURE);
}
