#include "jobs/keys/problem.h"

#include <string.h>

#include "base/text.h"
#include "base/utf8.h"

void problem_format(Buffer *out, const Problem *problem) {
    buffer_add(out, problem->path);
    if (problem->line > 0) {
        buffer_printf(out, ":%zu:%zu", problem->line, problem->column);
    }
    buffer_add(out, problem->severity == SEVERITY_WARNING ? ": warning: " : ": ");
    buffer_add(out, problem->message);
    if (problem->hint[0] != '\0') {
        buffer_printf(out, " (%s)", problem->hint);
    }
}

Problem problem_at(Severity severity, const Place *place, const char *job, const Error *error) {
    Problem problem = {.severity = severity,
                       .path = place->path,
                       .line = place->line,
                       .column = place->line > 0,
                       .job = job,
                       .message = error->message,
                       .hint = error->hint,
                       .source = place->source};
    if (place->source != NULL) {
        problem.offset = strnlen(place->source, place->offset + error->offset);
        for (size_t at = 0; at < problem.offset; problem.column++) {
            uint32_t character;
            at += utf8_decode(place->source + at, problem.offset - at, &character);
        }
    }
    return problem;
}

void problem_report(ProblemSink sink, Severity severity, const Place *place, const Error *error) {
    const Problem problem = problem_at(severity, place, NULL, error);
    sink.report(sink.context, &problem);
}

Problem *problem_copy(const Problem *problem) {
    Problem copy = *problem;
    const char **const texts[] = {&copy.path, &copy.job, &copy.message, &copy.hint};
    size_t size = sizeof copy;
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        size += text_size(*texts[i]);
    }
    Problem *block = memory_new(1, size);
    char *space = (char *)(block + 1);
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        *texts[i] = text_place(&space, *texts[i]);
    }
    copy.source = NULL;
    *block = copy;
    return block;
}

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
