#include "supervisor/exec/skip_mark.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/hash.h"

/* A subshell passes the guard's status on, and changes no variable. A test that says no gives 1,
 * and one with an error more; but dash's `command -v` says no with 127. The mark's first byte is
 * written as an escape, so that a command that lists processes does not print the mark. */
void skip_mark_insert(SkipMark *mark, const char *command, Guard guard, Buffer *out) {
    snprintf(mark->text, sizeof mark->text, "\001%020" PRIu64, hash_random_key().low);
    const size_t length = strnlen(command, guard.length);
    buffer_append(out, command, length);
    buffer_printf(out, " %s (set -- $?; case $1 in 0|1|127) printf '\\001%s'; esac; exit $1)%s",
                  guard.skips_if_true ? "&&" : "||", mark->text + 1, command + length);
}

size_t skip_mark_remove(SkipMark *mark, char *bytes, size_t length) {
    const size_t size = strlen(mark->text);
    char *found = size > 0 ? memmem(bytes, length, mark->text, size) : NULL;
    if (found == NULL) {
        return length;
    }
    mark->was_seen = true;
    memmove(found, found + size, length - size - (size_t)(found - bytes));
    return length - size;
}
