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
