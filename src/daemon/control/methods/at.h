/* For `kill`: a job of `at` is withdrawn, whether or not it is running. */
#pragma once

#include "daemon/control/call.h"

/* Takes the answer, and gives it once the job is gone for good. */
void at_withdraw(const Call *call, Entry *entry, json_t *answer);
