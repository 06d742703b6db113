/* How a method changes a job. A shared job changes only when etcd has accepted the change, so the
 * client is answered later. */
#pragma once

#include "daemon/control/call.h"

/* It answers the client, and may make it follow. */
typedef void OperationAnswer(const Call *call, const Operation *operation);

/* Applies a copy of the operation, whose size is given, in the caller's name, and then calls
 * `answer`. */
void call_operate(const Call *call, Entry *entry, const Operation *operation, size_t size,
                  OperationAnswer *answer);

/* Takes an operation that has been given to fleet_submit. Calls `answer` if that succeeds. */
void call_await_operation(const Call *call, Operation *operation, OperationAnswer *answer);

/* As call_commit. What etcd has accepted is safe without that. */
bool call_commit_operation(const Call *call, const Operation *operation);
