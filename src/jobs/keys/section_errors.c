#include "jobs/keys/section_errors.h"

enum { MOST_PROBLEMS_SHOWN = 20 };

void findings_add(Findings *findings, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR && findings->first_error == NULL) {
        Buffer text = {0};
        problem_format(&text, problem);
        findings->first_error = buffer_take(&text);
    } else if (findings->count >= MOST_PROBLEMS_SHOWN) {
        return;
    }
    findings->count++;
    findings->sink.report(findings->sink.context, problem);
}

void findings_add_error(Findings *findings, const Place *place, const Error *error) {
    const Problem problem = problem_at(SEVERITY_ERROR, place, findings->job, error);
    findings_add(findings, &problem);
}

void findings_add_message(Findings *findings, Severity severity, const Place *place,
                          const char *message) {
    static const Error AT_THE_PLACE = {0};
    Problem problem = problem_at(severity, place, findings->job, &AT_THE_PLACE);
    problem.message = message;
    findings_add(findings, &problem);
}

static void record(void *context, const Problem *problem) {
    SharedError *shared = context;
    if (problem->severity == SEVERITY_ERROR && shared->problem == NULL) {
        shared->problem = problem_copy(problem);
    }
    findings_add(shared->target, problem);
}

Findings shared_error_record(SharedError *shared, Findings *findings) {
    shared->target = findings;
    return (Findings){.sink = {record, shared}, .job = findings->job, .header = findings->header};
}

bool shared_error_repeat(const SharedError *shared, Findings *findings) {
    if (shared->problem != NULL) {
        Problem problem = *shared->problem;
        problem.job = findings->job;
        findings_add(findings, &problem);
    }
    return shared->problem == NULL;
}
