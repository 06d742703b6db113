/* polycron-reader as it might behave if a user had taken it over. The linker puts this function in
 * place of reader_compile; a word in the user's text chooses the misbehaviour. */
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "helpers/reader/compile.h"

void real_compile(ReaderRequest *request, Buffer *answer) __asm__("__real_reader_compile");
void fake_compile(ReaderRequest *request, Buffer *answer) __asm__("__wrap_reader_compile");

static bool asks(const ReaderRequest *request, const char *word) {
    return strstr(buffer_text(&request->content), word) != NULL;
}

void fake_compile(ReaderRequest *request, Buffer *answer) {
    char byte;
    if (asks(request, "FAKE-CRASH") ||
        (asks(request, "FAKE-HANG") && read(STDIN_FILENO, &byte, 1) <= 0) ||
        (asks(request, "FAKE-OPEN") && open("/", O_RDONLY | O_CLOEXEC) < 0)) {
        abort();
    }
    if (asks(request, "FAKE-STOP")) {
        raise(SIGSTOP);
    }
    if (asks(request, "FAKE-ROOT")) {
        request->origin->owner = OWNER_DAEMON; /* so that no limit applies */
    }
    if (asks(request, "FAKE-BOB")) {
        memcpy(basename(request->origin->path), "bob", sizeof "bob");
    }
    const bool cuts = asks(request, "FAKE-CUT");
    real_compile(request, answer);
    buffer_set_length(answer, cuts ? answer->length / 2 : answer->length);
}
