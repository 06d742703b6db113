/* Judges a run by its job's rules for success: ok-exit, min-duration, expect-output, fail-output
 * and expect-file. */
#pragma once

#include "supervisor/step.h"

/* Runs the command's step, with the steps that the rules need around it. An exit code that the job
 * accepts gives STEP_PASSED, or STEP_BROKE_RULE with the rule as the cause. A guard that kept the
 * rest of a crontab's line from running gives STEP_SKIPPED. */
StepOutcome rules_run_command(Supervisor *supervisor, const ChildPlan *plan, Elapsed deadline);
