/* The one place where our programs read the clocks. */
#pragma once

#include "base/usec.h"

/* Elapsed time stands still while the machine is suspended. */
Now clock_now(void);
Elapsed clock_elapsed(void);

/* The time of the boot, according to the current wall clock. */
Instant clock_boot_time(void);

/* Sleeps until `moment`, if that is at most `most` away. The sleep stays bounded even if the clock
 * steps back. */
void clock_await(Instant moment, Usec most);
