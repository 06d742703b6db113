/* The answer to `logs`. With `follow_on`, the client then follows the run. */
#pragma once

#include "control/client.h"

void logs_answer(Client *client, const Record *record, const char *output, size_t length,
                 bool follow_on);
/* For a run that has ended. */
void logs_answer_from_store(Client *client, const Record *record, bool follow_on);
