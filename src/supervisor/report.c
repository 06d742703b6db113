#include "supervisor/report.h"

#include <unistd.h>

#include "base/clock.h"

#define REPORT_TIMEOUT USEC_PER_MINUTE

static Elapsed deadline(void) {
    return (Elapsed){clock_elapsed().since_boot + REPORT_TIMEOUT};
}

static bool has_looked_up(const Supervisor *supervisor) {
    return supervisor->lookup_state != LOOKUP_NOT_MADE &&
           supervisor->lookup_state != LOOKUP_PENDING;
}

const Identity *report_find_identity(Supervisor *supervisor) {
    if (!has_looked_up(supervisor)) {
        step_find_identity(supervisor, CHILD_REPORT, deadline());
    }
    return supervisor->identity.name != NULL ? &supervisor->identity : NULL;
}

const Identity *report_identity(Supervisor *supervisor) {
    const Identity *user = report_find_identity(supervisor);
    return user != NULL && (geteuid() == 0 || identity_is_own(user)) ? user : NULL;
}

int report_run(Supervisor *supervisor, ChildPlan plan, Error *why) {
    plan.job = &supervisor->conn.job;
    plan.role = CHILD_REPORT;
    plan.avoids_files |= supervisor->hung_in_setup;
    plan.identity = plan.identity != NULL ? plan.identity : report_find_identity(supervisor);
    if (plan.identity == NULL) {
        error_set(why, "%s",
                  !has_looked_up(supervisor) ? "it was stopped" : supervisor->lookup_error.message);
        return -1;
    }
    const StepOutcome outcome = step_run(supervisor, &plan, deadline());
    if (outcome.end == STEP_EXITED && outcome.exit_code == 0) {
        return 0;
    }
    AUTO_BUFFER text = {0};
    step_explain(&text, supervisor, &outcome, REPORT_TIMEOUT);
    if (text.length > 0) {
        error_set(why, "%s", text.data);
    } else {
        error_set(why, "exit code %d", outcome.exit_code);
    }
    return outcome.end == STEP_EXITED ? outcome.exit_code : -1;
}
