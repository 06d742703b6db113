/* polycron-ical lists the days of an iCalendar file's events, so that libical and a stranger's file
 * stay out of the daemon. It reads standard input, and answers as jobs/formats/holiday_file.h says.
 */
#include <locale.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/sandbox.h"
#include "helpers/ical/calendar.h"

#define SIZE_LIMIT (17 * MIB) /* with the patterns */
#define MEMORY_LIMIT (512 * MIB)

enum { CPU_SECONDS = 10, WALL_SECONDS = 60 };

static bool answer_question(const Buffer *question, Buffer *answer, Error *error) {
    CLEANUP(choice_free) Choice choice = {0};
    Patterns *const patterns[] = {&choice.match, &choice.ignore};
    const char *rest = buffer_text(question);
    const char *end = rest + question->length;
    /* A daemon of an earlier release sends no patterns. */
    for (size_t i = 0; i < COUNT_OF(patterns) && rest + strlen(rest) < end; i++) {
        if (!patterns_add(patterns[i], rest, error)) {
            return false;
        }
        rest += strlen(rest) + 1;
    }
    AUTO_BUFFER text = {0};
    buffer_append(&text, rest, (size_t)(end - rest));
    return calendar_list_days(&text, &choice, answer, error);
}

int main(void) {
    AUTO_BUFFER text = {0};
    AUTO_BUFFER answer = {0};
    Error error;
    alarm(WALL_SECONDS);
    setlocale(LC_CTYPE, "C.UTF-8"); /* for the patterns */
    /* libical opens the system's file for a time zone that the calendar does not define. */
    const Sandbox sandbox = {.profile = SANDBOX_FILE_READER,
                             .fd_count = 3,
                             .cpu_seconds = CPU_SECONDS,
                             .memory = MEMORY_LIMIT,
                             .ends_with_parent = true};
    const bool done = sandbox_enter(&sandbox, &error) &&
                      (fd_read_all(STDIN_FILENO, SIZE_LIMIT, &text) ||
                       error_errno(&error, "cannot read the calendar")) &&
                      answer_question(&text, &answer, &error);
    if (!done) {
        buffer_set_length(&answer, 0);
        calendar_add_line(&answer, "error", error.message);
    }
    _exit(fd_write_all(STDOUT_FILENO, answer.data, answer.length) && done ? EXIT_SUCCESS
                                                                          : EXIT_FAILURE);
}
