/* The locks and other jobs that a job waits for, in words and as trees. Nothing is shown of a job
 * that the caller may not see. */
#pragma once

#include "daemon/control/call.h"

/* Each appends a sentence, and says whether it had one: for a run that is due, and for a job with
 * nothing to do. */
bool dependency_explain_reason(Buffer *why, const Call *call, const Entry *entry);
bool dependency_explain_wait(Buffer *why, const Call *call, const Entry *entry);

/* Whether it has no event of its own, and comes after a job that has failed or is off. */
bool dependency_is_blocked(const Call *call, const Entry *entry);

typedef enum Direction { TOWARDS_DEPENDENCIES, TOWARDS_DEPENDENTS } Direction;

/* The jobs that it comes after, or that come after it, depth first: an array of LINK objects. */
json_t *dependency_chain_json(const Call *call, const Entry *entry, Direction direction);
