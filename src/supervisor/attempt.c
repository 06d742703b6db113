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

static void conclude(Watch *watch, const StepOutcome *outcome, bool in_condition, Buffer *reason) {
    Record *record = &watch->uplink.spec.record;
    record->result = result_of(outcome);
    record->exit_code = outcome->exit_code;
    record->signal = outcome->signal != 0 ? outcome->signal : RECORD_UNKNOWN;
    step_explain(reason, watch, outcome, watch->uplink.spec.settings.timeout);
    if (in_condition && reason->length > 0) {
        buffer_add(reason, ", in the condition");
    } else if (in_condition && outcome->exit_code == CONDITION_SAYS_SKIP) {
        record->result = RESULT_SKIPPED;
        buffer_add(reason, "the condition said no (exit code 1)");
    } else if (in_condition) {
        buffer_printf(reason, "the condition failed with exit code %d", outcome->exit_code);
    }
    record->reason = reason->length > 0 ? reason->data : NULL;
    if (watch->notes.length > 0) {
        Buffer noted = {0};
        summary_add_noted_reason(&noted, record, watch->notes.data);
        buffer_free(reason);
        *reason = noted;
        record->reason = reason->data;
    }
}

/* The plan borrows the buffer. */
static ChildPlan plan_of(Watch *watch, ChildRole role, Buffer *input) {
    const RunSpec *spec = &watch->uplink.spec;
    ChildPlan plan = {.spec = spec,
                      .identity = &watch->identity,
                      .role = role,
                      .command = role == CHILD_COMMAND ? spec->command : spec->settings.condition};
    if (role == CHILD_COMMAND && spec->settings.input != NULL) {
        buffer_printf(input, "%s\n", spec->settings.input);
        plan.input = input;
    }
    return plan;
}

static ChildRole first_role(const Watch *watch) {
    return watch->uplink.spec.settings.condition != NULL ? CHILD_CONDITION : CHILD_COMMAND;
}

bool attempt_prepare(Watch *watch) {
    step_find_identity(watch, first_role(watch),
                       (Elapsed){clock_elapsed().since_boot + LOOKUP_AHEAD_PATIENCE});
    if (watch->lookup != LOOKUP_MADE) {
        return false;
    }
    AUTO_BUFFER input = {0};
    const ChildPlan plan = plan_of(watch, first_role(watch), &input);
    child_prepare(&plan, &watch->uplink.spec.record, &watch->prepared);
    return true;
}

void attempt_discard(Watch *watch) {
    if (watch->prepared.pid > 0) {
        child_discard(&watch->prepared);
        watch->prepared.pid = 0;
    }
}

static StepOutcome run_step(Watch *watch, ChildRole role, Elapsed deadline) {
    AUTO_BUFFER input = {0};
    const ChildPlan plan = plan_of(watch, role, &input);
    return step_run(watch, &plan, deadline);
}

/* For as long as each succeeds. */
static StepOutcome run_steps(Watch *watch, Elapsed deadline, bool *in_condition) {
    StepOutcome outcome = watch->lookup == LOOKUP_MADE
                              ? (StepOutcome){.end = STEP_EXITED}
                              : step_find_identity(watch, first_role(watch), deadline);
    if (result_of(&outcome) == RESULT_OK && first_role(watch) == CHILD_CONDITION) {
        outcome = run_step(watch, CHILD_CONDITION, deadline);
        *in_condition = result_of(&outcome) != RESULT_OK && outcome.end != STEP_NOT_STARTED &&
                        outcome.end != STEP_SKIPPED;
    }
    return result_of(&outcome) == RESULT_OK ? run_step(watch, CHILD_COMMAND, deadline) : outcome;
}

void attempt_run(Watch *watch, Buffer *reason) {
    RunSpec *spec = &watch->uplink.spec;
    Record *record = &spec->record;
    const Now start = clock_now();
    record->started = MAX(record->started, start.wall); /* the clock may just have stepped back */
    record->lateness = MAX(record->started - spec->due, 0);
    const Usec timeout = spec->settings.timeout;
    const Elapsed deadline = {timeout == USEC_INFINITY ? timeout
                                                       : start.elapsed.since_boot + timeout};

    bool in_condition = false;
    const StepOutcome outcome = run_steps(watch, deadline, &in_condition);
    attempt_discard(watch);
    conclude(watch, &outcome, in_condition, reason);
    record->finished = outcome.ended.wall;
    record->duration = outcome.ended.elapsed.since_boot - start.elapsed.since_boot;
    record->cpu = watch->cpu;
    record->peak_memory = watch->peak_memory;
    record->output_bytes = (int64_t)watch->uplink.capture.total;
}
