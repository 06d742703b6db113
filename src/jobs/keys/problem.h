/* Errors and warnings about job files, each with its place. */
#pragma once

#include "base/error.h"

typedef enum Severity { SEVERITY_WARNING, SEVERITY_ERROR } Severity;

/* Borrowed for the length of the call that reports it. Its texts are not escaped. */
typedef struct Problem {
    Severity severity;
    const char *path;
    size_t line;     /* from 1; 0 if it is about the whole file */
    size_t column;   /* from 1, in characters */
    const char *job; /* may be NULL */
    const char *message;
    const char *hint;   /* may be empty */
    const char *source; /* the line itself, or NULL */
    size_t offset;      /* of the column in `source`, in bytes */
} Problem;

typedef struct ProblemSink {
    void (*report)(void *context, const Problem *problem);
    void *context;
} ProblemSink;

/* Appends "file:line:column: message (hint)", with "warning: " before a warning's message. */
void problem_format(Buffer *out, const Problem *problem);

/* A spot in a file. It borrows the path and the line's text. */
typedef struct Place {
    const char *path;
    const char *source; /* the whole line; NULL for the file as a whole */
    size_t line;
    size_t offset; /* into `source`, in bytes */
} Place;

/* The error's offset counts from the place. The problem borrows from all three. */
Problem problem_at(Severity severity, const Place *place, const char *job, const Error *error);

void problem_report(ProblemSink sink, Severity severity, const Place *place, const Error *error);

/* One block, to be freed, that outlives what the problem borrowed. It has no `source`. */
Problem *problem_copy(const Problem *problem);
