#include "supervisor/exec/status_pipe.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"

/* Each is its kind, its text and a NUL, and short enough to be written whole. */
void status_pipe_send(int fd, StatusMessage kind, const char *format, ...) {
    char message[PIPE_BUF];
    message[0] = (char)kind;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message + 1, sizeof message - 1, format, arguments);
    va_end(arguments);
    fd_write_all(fd, message, text_size(message));
}

void status_pipe_read(int fd, void (*visit)(void *context, StatusMessage kind, const char *text),
                      void *context) {
    AUTO_BUFFER all = {0};
    fd_read_all(fd, MIB, &all);
    for (size_t at = 0; at < all.length && all.data[at] != '\0'; at += text_size(all.data + at)) {
        visit(context, (StatusMessage)all.data[at], all.data + at + 1);
    }
}
