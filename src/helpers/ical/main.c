/* polycron-ical lists the days of an iCalendar file's events, so that libical and a stranger's file
 * stay out of the daemon. It reads standard input, and answers as jobs/formats/holiday_file.h says.
 */
#include <unistd.h>

#include "base/file.h"
#include "base/sandbox.h"
#include "helpers/ical/calendar.h"

#define SIZE_LIMIT (16 * MIB)
#define MEMORY_LIMIT (512 * MIB)

enum { CPU_SECONDS = 10, WALL_SECONDS = 60 };

int main(void) {
    AUTO_BUFFER text = {0};
    AUTO_BUFFER answer = {0};
    Error error;
    alarm(WALL_SECONDS);
    /* libical opens the system's file for a time zone that the calendar does not define. */
    const Sandbox sandbox = {.profile = SANDBOX_FILE_READER,
                             .fd_count = 3,
                             .cpu_seconds = CPU_SECONDS,
                             .memory = MEMORY_LIMIT};
    const bool done = sandbox_enter(&sandbox, &error) &&
                      (fd_read_all(STDIN_FILENO, SIZE_LIMIT, &text) ||
                       error_errno(&error, "cannot read the calendar")) &&
                      calendar_list_days(&text, &answer, &error);
    if (done) {
        buffer_add(&answer, "done\n");
    } else {
        buffer_set_length(&answer, 0);
        calendar_add_line(&answer, "error", error.message);
    }
    _exit(fd_write_all(STDOUT_FILENO, answer.data, answer.length) && done ? EXIT_SUCCESS
                                                                          : EXIT_FAILURE);
}
