#include "jobs/keys/section_errors.h"

enum { MOST_PROBLEMS_SHOWN = 20 };

void section_errors_add(SectionErrors *errors, const Problem *problem) {
    if (problem->severity == SEVERITY_ERROR && errors->first_error == NULL) {
        Buffer text = {0};
        problem_format(&text, problem);
        errors->first_error = buffer_take(&text);
    } else if (errors->count >= MOST_PROBLEMS_SHOWN) {
        return;
    }
    errors->count++;
    errors->sink.report(errors->sink.context, problem);
}

void section_errors_add_error(SectionErrors *errors, const Place *place, const Error *error) {
    const Problem problem = problem_at(SEVERITY_ERROR, place, errors->job, error);
    section_errors_add(errors, &problem);
}

void section_errors_add_message(SectionErrors *errors, Severity severity, const Place *place,
                                const char *message) {
    static const Error AT_THE_PLACE = {0};
    Problem problem = problem_at(severity, place, errors->job, &AT_THE_PLACE);
    problem.message = message;
    section_errors_add(errors, &problem);
}

static void record(void *context, const Problem *problem) {
    SharedError *shared = context;
    if (problem->severity == SEVERITY_ERROR && shared->problem == NULL) {
        shared->problem = problem_copy(problem);
    }
    section_errors_add(shared->target, problem);
}

SectionErrors shared_error_record(SharedError *shared, SectionErrors *errors) {
    shared->target = errors;
    return (SectionErrors){.sink = {record, shared}, .job = errors->job, .header = errors->header};
}

bool shared_error_repeat(const SharedError *shared, SectionErrors *errors) {
    if (shared->problem != NULL) {
        Problem problem = *shared->problem;
        problem.job = errors->job;
        section_errors_add(errors, &problem);
    }
    return shared->problem == NULL;
}
