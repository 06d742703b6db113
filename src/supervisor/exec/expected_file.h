/* The key expect-file. Both functions run in a process of the job's user, whose standard input is a
 * file that carries a list from the first to the second. Timestamps alone would not do: they are
 * too coarse to tell this run's file from that of a run just before. */
#pragma once

#include "supervisor/exec/setup.h"

/* Before the command: lists the matching files. */
bool expected_file_list(Setup *setup);

/* After it: fails unless a matching file is new or changed, and not empty. */
bool expected_file_check(Setup *setup);
