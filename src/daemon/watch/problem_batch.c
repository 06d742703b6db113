#include "daemon/watch/problem_batch.h"

enum { MOST_KEPT = 1000 };

static void keep(void *context, const Problem *problem) {
    ProblemBatch *batch = context;
    if (batch->counts[problem->severity]++ < MOST_KEPT) {
        ARRAY_PUSH(&batch->kept, problem_copy(problem));
    }
}

ProblemSink problem_batch_sink(ProblemBatch *batch) {
    return (ProblemSink){keep, batch};
}

size_t problem_batch_left_out(const ProblemBatch *batch, Severity severity) {
    return batch->counts[severity] - MIN(batch->counts[severity], (size_t)MOST_KEPT);
}

void problem_batch_clear(ProblemBatch *batch) {
    problem_copies_free(&batch->kept);
    *batch = (ProblemBatch){0};
}
