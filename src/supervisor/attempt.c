#include "supervisor/attempt.h"

#include "base/clock.h"
#include "jobs/model/summary.h"

#define LOOKUP_AHEAD_PATIENCE USEC_PER_SEC

enum { CONDITION_SAYS_SKIP = 1 };

static RunResult result_of(const StepOutcome *outcome) {
    if (outcome->end == STEP_TIMED_OUT || outcome->end == STEP_STOPPED) {
        return outcome->end == STEP_TIMED_OUT ? RESULT_TIMEOUT : RESULT_KILLED;
    }
    if (outcome->end == STEP_SKIPPED) {
        return RESULT_SKIPPED;
    }
    return outcome->exit_code == 0 ? RESULT_OK : RESULT_FAILED;
}

static void conclude(Supervisor *supervisor, const StepOutcome *outcome, bool in_condition,
                     Buffer *reason) {
    Record *record = &supervisor->conn.spec.record;
    record->result = result_of(outcome);
    record->exit_code = outcome->exit_code;
    record->signal = outcome->signal != 0 ? outcome->signal : RECORD_UNKNOWN;
    step_explain(reason, supervisor, outcome, supervisor->conn.spec.settings.timeout);
    if (in_condition && reason->length > 0) {
        buffer_add(reason, ", in the condition");
    } else if (in_condition && outcome->exit_code == CONDITION_SAYS_SKIP) {
        record->result = RESULT_SKIPPED;
        buffer_add(reason, "the condition said no (exit code 1)");
    } else if (in_condition) {
        buffer_printf(reason, "the condition failed with exit code %d", outcome->exit_code);
    }
    record->reason = reason->length > 0 ? reason->data : NULL;
    if (supervisor->notes.length > 0) {
        Buffer noted = {0};
        summary_add_noted_reason(&noted, record, supervisor->notes.data);
        buffer_free(reason);
        *reason = noted;
        record->reason = reason->data;
    }
}

/* The plan borrows the buffer. */
static ChildPlan plan_of(Supervisor *supervisor, ChildRole role, Buffer *input) {
    const RunSpec *spec = &supervisor->conn.spec;
    ChildPlan plan = {.spec = spec,
                      .identity = &supervisor->identity,
                      .role = role,
                      .command = role == CHILD_COMMAND ? spec->command : spec->settings.condition};
    if (role == CHILD_COMMAND && spec->settings.input != NULL) {
        buffer_printf(input, "%s\n", spec->settings.input);
        plan.input = input;
    }
    return plan;
}

static ChildRole first_role(const Supervisor *supervisor) {
    return supervisor->conn.spec.settings.condition != NULL ? CHILD_CONDITION : CHILD_COMMAND;
}

bool attempt_prepare(Supervisor *supervisor) {
    step_find_identity(supervisor, first_role(supervisor),
                       (Elapsed){clock_elapsed().since_boot + LOOKUP_AHEAD_PATIENCE});
    if (supervisor->lookup != LOOKUP_MADE) {
        return false;
    }
    AUTO_BUFFER input = {0};
    const ChildPlan plan = plan_of(supervisor, first_role(supervisor), &input);
    child_prepare(&plan, &supervisor->conn.spec.record, &supervisor->prepared);
    return true;
}

void attempt_discard(Supervisor *supervisor) {
    if (supervisor->prepared.pid > 0) {
        child_discard(&supervisor->prepared);
        supervisor->prepared.pid = 0;
    }
}

static StepOutcome run_step(Supervisor *supervisor, ChildRole role, Elapsed deadline) {
    AUTO_BUFFER input = {0};
    const ChildPlan plan = plan_of(supervisor, role, &input);
    return step_run(supervisor, &plan, deadline);
}

/* For as long as each succeeds. */
static StepOutcome run_steps(Supervisor *supervisor, Elapsed deadline, bool *in_condition) {
    StepOutcome outcome = supervisor->lookup == LOOKUP_MADE
                              ? (StepOutcome){.end = STEP_EXITED}
                              : step_find_identity(supervisor, first_role(supervisor), deadline);
    if (result_of(&outcome) == RESULT_OK && first_role(supervisor) == CHILD_CONDITION) {
        outcome = run_step(supervisor, CHILD_CONDITION, deadline);
        *in_condition = result_of(&outcome) != RESULT_OK && outcome.end != STEP_NOT_STARTED &&
                        outcome.end != STEP_SKIPPED;
    }
    return result_of(&outcome) == RESULT_OK ? run_step(supervisor, CHILD_COMMAND, deadline)
                                            : outcome;
}

void attempt_run(Supervisor *supervisor, Buffer *reason) {
    RunSpec *spec = &supervisor->conn.spec;
    Record *record = &spec->record;
    const Now start = clock_now();
    record->started = MAX(record->started, start.wall); /* the clock may just have stepped back */
    record->lateness = MAX(record->started - spec->due, 0);
    const Usec timeout = spec->settings.timeout;
    const Elapsed deadline = {timeout == USEC_INFINITY ? timeout
                                                       : start.elapsed.since_boot + timeout};

    bool in_condition = false;
    const StepOutcome outcome = run_steps(supervisor, deadline, &in_condition);
    attempt_discard(supervisor);
    conclude(supervisor, &outcome, in_condition, reason);
    record->finished = outcome.ended.wall;
    record->duration = outcome.ended.elapsed.since_boot - start.elapsed.since_boot;
    record->cpu = supervisor->cpu;
    record->peak_memory = supervisor->peak_memory;
    record->output_bytes = (int64_t)supervisor->conn.capture.total;
}
