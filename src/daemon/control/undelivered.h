/* A job's alerts that could not be delivered, as much of them as the caller may know. */
#pragma once

#include "daemon/control/call.h"

/* In a sentence, to be freed; NULL if there are none. */
char *undelivered_text(const Call *call, const Job *job);

/* An array, with an object for each address. */
json_t *undelivered_list_json(const Call *call, const Job *job);
