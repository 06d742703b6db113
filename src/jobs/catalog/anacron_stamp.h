/* anacron's timestamp files, each of which holds the date of a job's last run as "20300131". */
#pragma once

#include <stdbool.h>

/* The day, as civil.h counts them; 0 if there is none. */
int anacron_stamp_read(int fd);

bool anacron_stamp_write(int fd, int day);
