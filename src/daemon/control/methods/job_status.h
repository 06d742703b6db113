/* `status` of one job: did it run, and why not? */
#pragma once

#include "daemon/control/call.h"

void job_status(const Call *call);
