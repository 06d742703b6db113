/* Takes over what earlier daemons left: runs still going, results not taken, and lost runs. */
#pragma once

#include "daemon/runs/dispatcher.h"

void adopt_runs(Dispatcher *dispatcher, const DispatcherParts *parts, bool new_boot);
