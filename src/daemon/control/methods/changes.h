#pragma once

#include "daemon/control/call.h"

/* For a job in trouble, its last change since its last success began; otherwise JSON's null. */
json_t *change_since_success_json(const Call *call, const Entry *entry);
