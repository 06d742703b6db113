/* One attempt at a job: the lookup of its user, its condition and its command. */
#pragma once

#include "supervisor/step.h"

/* Does ahead of the run what nobody can notice. False if the user cannot be found. */
bool attempt_prepare(Supervisor *supervisor);

/* Undoes that, unless the run has come of it. */
void attempt_discard(Supervisor *supervisor);

/* Ends the spec's record, which borrows its reason from the buffer. */
void attempt_run(Supervisor *supervisor, Buffer *reason);
