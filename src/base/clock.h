/* The one place where our programs read the clocks. */
#pragma once

#include "base/usec.h"

/* Elapsed time stands still while the machine is suspended. */
Now clock_now(void);
Elapsed clock_elapsed(void);

/* When the machine booted, by the wall clock as it stands now. */
Instant clock_boot_time(void);

/* Sleeps until a moment that is at most that far off. If the clock steps back, it sleeps no longer
 * than that. */
void clock_await(Instant moment, Usec most);
