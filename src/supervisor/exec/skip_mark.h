/* How the shell tells that a crontab line's guard has kept the rest from running. No exit code
 * could say so, since the rest may exit with any. So on that path alone the shell prints a mark,
 * which the supervisor takes out of the output. On the other path nothing is added to what it runs.
 */
#pragma once

#include "base/buffer.h"
#include "jobs/model/guard.h"

/* Zero is none. It is random, so that no command prints it by chance. */
typedef struct SkipMark {
    char text[24];
    bool was_seen;
} SkipMark;

/* Makes the mark, and appends the command with the code that prints it. */
void skip_mark_insert(SkipMark *mark, const char *command, Guard guard, Buffer *out);

/* For the bytes of one read, which hold all of the mark or none: it is written at once, and a read
 * empties the pipe. Returns their new length. */
size_t skip_mark_remove(SkipMark *mark, char *bytes, size_t length);
