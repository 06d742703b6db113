#include "jobs/catalog/diagnostics.h"

#include <string.h>

#include "base/text.h"

enum { MOST_WARNINGS_KEPT = 100, MOST_PROBLEMS_KEPT = 1000 };

struct ProblemList {
    size_t index; /* in `Diagnostics.lists` */
    ProblemCopies kept;
    ProblemCopies earlier;
    size_t errors; /* kept or not */
};

struct Diagnostics {
    ProblemSink sink;
    ARRAY(ProblemList *) lists;
    size_t errors;
};

Diagnostics *diagnostics_new(ProblemSink sink) {
    Diagnostics *diagnostics = NEW(Diagnostics);
    diagnostics->sink = sink;
    return diagnostics;
}

void diagnostics_free(Diagnostics *diagnostics) {
    while (diagnostics->lists.count > 0) {
        diagnostics_forget(diagnostics, &(ProblemList *){diagnostics->lists.items[0]});
    }
    free(diagnostics->lists.items);
    free(diagnostics);
}

void problem_copies_free(ProblemCopies *copies) {
    for (size_t i = 0; i < copies->count; i++) {
        free(copies->items[i]);
    }
    free(copies->items);
    *copies = (ProblemCopies){0};
}

static bool is_among(const Problem *problem, const ProblemCopies *copies) {
    for (size_t i = 0; i < copies->count; i++) {
        const Problem *other = copies->items[i];
        if (other->line == problem->line && text_equal(other->path, problem->path) &&
            text_equal(other->message, problem->message)) {
            return true;
        }
    }
    return false;
}

void diagnostics_add(Diagnostics *diagnostics, ProblemList **list, const Problem *problem) {
    if (*list == NULL) {
        *list = NEW(ProblemList);
        (*list)->index = diagnostics->lists.count;
        ARRAY_PUSH(&diagnostics->lists, *list);
    }
    const bool is_error = problem->severity == SEVERITY_ERROR;
    (*list)->errors += is_error;
    diagnostics->errors += is_error;
    const bool kept = (*list)->kept.count < (is_error ? MOST_PROBLEMS_KEPT : MOST_WARNINGS_KEPT);
    if (kept) {
        ARRAY_PUSH(&(*list)->kept, problem_copy(problem));
    }
    if ((*list)->earlier.count == 0 || (kept && !is_among(problem, &(*list)->earlier))) {
        diagnostics->sink.report(diagnostics->sink.context, problem);
    }
}

void diagnostics_renew(Diagnostics *diagnostics, ProblemList *list) {
    if (list != NULL) {
        problem_copies_free(&list->earlier);
        diagnostics->errors -= list->errors;
        *list = (ProblemList){.index = list->index, .earlier = list->kept};
    }
}

void diagnostics_forget(Diagnostics *diagnostics, ProblemList **list) {
    if (*list == NULL) {
        return;
    }
    ProblemList *last = diagnostics->lists.items[--diagnostics->lists.count];
    last->index = (*list)->index;
    diagnostics->lists.items[last->index] = last;
    diagnostics->errors -= (*list)->errors;
    problem_copies_free(&(*list)->kept);
    problem_copies_free(&(*list)->earlier);
    free(*list);
    *list = NULL;
}

bool problem_list_has_errors(const ProblemList *list) {
    return list != NULL && list->errors > 0;
}

size_t diagnostics_error_count(const Diagnostics *diagnostics) {
    return diagnostics->errors;
}

static void collect(const Diagnostics *diagnostics, Severity severity, size_t most,
                    ProblemCopies *copies) {
    for (size_t list = diagnostics->lists.count; list-- > 0 && copies->count < most;) {
        const ProblemCopies *kept = &diagnostics->lists.items[list]->kept;
        for (size_t i = 0; i < kept->count && copies->count < most; i++) {
            if (kept->items[i]->severity == severity) {
                ARRAY_PUSH(copies, problem_copy(kept->items[i]));
            }
        }
    }
}

static int compare_problems(const void *a, const void *b) {
    const Problem *left = *(const Problem *const *)a;
    const Problem *right = *(const Problem *const *)b;
    if (left->severity != right->severity) {
        return left->severity == SEVERITY_ERROR ? -1 : 1;
    }
    const int order = strcmp(left->path, right->path);
    return order != 0 ? order : (left->line > right->line) - (left->line < right->line);
}

ProblemCopies diagnostics_copy(const Diagnostics *diagnostics, size_t most) {
    ProblemCopies copies = {0};
    if (diagnostics->errors > 0) {
        collect(diagnostics, SEVERITY_ERROR, most, &copies);
    }
    collect(diagnostics, SEVERITY_WARNING, most, &copies);
    if (copies.count > 0) {
        qsort(copies.items, copies.count, sizeof(Problem *), compare_problems);
    }
    return copies;
}
