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
