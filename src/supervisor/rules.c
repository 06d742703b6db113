#include "supervisor/rules.h"

#include <sys/mman.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/utf8.h"
#include "calendar/time/timespan.h"
#include "supervisor/exec/expected_file.h"

enum { LONGEST_QUOTED_GUARD = 200 };

static bool has_succeeded(const StepOutcome *outcome) {
    return outcome->end == STEP_EXITED && outcome->exit_code == 0;
}

/* A known cause, such as a limit, is a failure whatever the exit code. */
static bool has_ok_exit(const JobSettings *settings, const StepOutcome *outcome) {
    return has_succeeded(outcome) ||
           (outcome->end == STEP_EXITED && outcome->signal == 0 &&
            outcome->cause.message[0] == '\0' &&
            exit_codes_have(&settings->ok_exit, (uint8_t)outcome->exit_code));
}

static StepOutcome run_file_check(Supervisor *supervisor, bool (*work)(Setup *setup), int list,
                                  Elapsed deadline) {
    const ChildPlan plan = {.job = &supervisor->conn.job,
                            .identity = &supervisor->identity,
                            .role = CHILD_FILE_CHECK,
                            .work = work,
                            .work_file = list};
    return step_run(supervisor, &plan, deadline);
}

static StepOutcome list_files(Supervisor *supervisor, int *list, Elapsed deadline) {
    *list = memfd_create("polycron-files", MFD_CLOEXEC);
    if (*list >= 0) {
        return run_file_check(supervisor, expected_file_list, *list, deadline);
    }
    StepOutcome outcome = {.end = STEP_NOT_STARTED, .exit_code = EXIT_CANNOT_START};
    error_errno(&outcome.trouble, "expect-file: cannot store the list of files");
    outcome.ended = clock_now();
    return outcome;
}

static bool check_file(Supervisor *supervisor, int list, Elapsed deadline, Error *why) {
    const StepOutcome check = run_file_check(supervisor, expected_file_check, list, deadline);
    if (has_succeeded(&check)) {
        return true;
    }
    AUTO_BUFFER text = {0};
    step_explain(&text, supervisor, &check, supervisor->conn.job.settings.timeout);
    return error_set(why, "%s%s",
                     check.end == STEP_NOT_STARTED ? "" : "expect-file could not be checked: ",
                     buffer_text(&text));
}

static bool check_output(const Matcher *matcher, Error *why) {
    return matcher->state == MATCHER_UNUSED || matcher->state == MATCHER_PASSED ||
           error_set(why, "%s", matcher->why.message);
}

static bool check_duration(Usec duration, Usec least, Error *why) {
    if (duration >= least) {
        return true;
    }
    AUTO_BUFFER text = {0};
    timespan_format(&text, least, 1);
    return error_set(why, "finished faster than min-duration (%s)", text.data);
}

static void skip_for_guard(const JobSpec *job, StepOutcome *outcome) {
    const size_t length = utf8_boundary(job->command, MIN(job->guard.length, LONGEST_QUOTED_GUARD));
    outcome->end = STEP_SKIPPED;
    error_set(&outcome->cause,
              "the rest of the command did not run, because this test was %s: %.*s%s",
              job->guard.skips_if_true ? "true" : "false", (int)length, job->command,
              length < job->guard.length ? "..." : "");
}

StepOutcome rules_run_command(Supervisor *supervisor, const ChildPlan *plan, Elapsed deadline) {
    const JobSettings *settings = &plan->job->settings;
    AUTO_CLOSE int list = -1;
    if (settings->expect_file != NULL) {
        const StepOutcome listing = list_files(supervisor, &list, deadline);
        if (!has_succeeded(&listing)) {
            return listing;
        }
    }
    const Elapsed start = clock_elapsed();
    StepOutcome outcome = step_run(supervisor, plan, deadline);
    if (outcome.end == STEP_EXITED && supervisor->skip_mark.was_seen) {
        skip_for_guard(plan->job, &outcome);
    }
    if (settings->run_parts != NULL && has_succeeded(&outcome)) {
        outcome = step_await_scripts(supervisor, deadline);
    }
    const bool is_judged = has_ok_exit(settings, &outcome);
    step_await_matcher(supervisor, is_judged ? deadline : start);
    if (is_judged) {
        const Usec duration = outcome.ended.elapsed.since_boot - start.since_boot;
        const bool passed = check_output(&supervisor->matcher, &outcome.cause) &&
                            check_duration(duration, settings->min_duration, &outcome.cause) &&
                            (list < 0 || check_file(supervisor, list, deadline, &outcome.cause));
        const bool stopped =
            supervisor->outside_signal != 0 || supervisor->conn.stop_reason != NULL;
        outcome.end = passed ? STEP_PASSED : stopped ? STEP_STOPPED : STEP_BROKE_RULE;
    }
    return outcome;
}
