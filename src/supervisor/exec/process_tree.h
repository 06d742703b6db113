/* The descendants of this process. It must be a subreaper, so that none can leave the tree by
 * outliving its parent; a new session or process group makes no difference. */
#pragma once

#include <sys/types.h>

#include "base/memory.h"

/* As /proc numbers them. The owner frees `items`. */
typedef ARRAY(pid_t) Pids;

Pids process_tree_children(void);

/* Signals all but the `spared` children and their own descendants, and returns how many there
 * were. Signal 0 only counts. */
size_t process_tree_signal(int signal_number, const Pids *spared);
