/* The tests at the start of a crontab's line that decide whether the rest runs, as in
 * `test -x a && a` or `[ -e b ] || c`. */
#pragma once

#include "base/text.h"

/* Zero is none. */
typedef struct Guard {
    uint16_t length;    /* of the command's text that it takes up */
    bool skips_if_true; /* and not if false */
} Guard;

#define ANACRON_PROGRAM "/usr/sbin/anacron"

/* Whether the line runs only where anacron is not installed, as those in Debian's /etc/crontab. */
static inline bool guard_yields_to_anacron(const char *command) {
    return text_starts_with(command, "test -x " ANACRON_PROGRAM " ||") ||
           text_starts_with(command, "[ -x " ANACRON_PROGRAM " ] ||");
}
