/* The problems that a worker finds, kept for the loop to tell. Zero is empty. */
#pragma once

#include "jobs/catalog/diagnostics.h"

typedef struct ProblemBatch {
    ProblemCopies kept; /* the first thousand errors, and as many warnings */
    size_t counts[SEVERITY_ERROR + 1];
} ProblemBatch;

ProblemSink problem_batch_sink(ProblemBatch *batch);
size_t problem_batch_left_out(const ProblemBatch *batch, Severity severity);
void problem_batch_clear(ProblemBatch *batch);
