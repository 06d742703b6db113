/* The tests at the start of a crontab's line that decide whether the rest runs, as in
 * `test -x a && a` or `[ -e b ] || c`. */
#pragma once

#include "base/macros.h"

/* Zero is none. */
typedef struct Guard {
    uint16_t length;    /* of the command's text that it takes up */
    bool skips_if_true; /* and not if false */
} Guard;
