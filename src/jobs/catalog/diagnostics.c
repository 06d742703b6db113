#include "jobs/catalog/diagnostics.h"

#include <string.h>

#include "base/text.h"

enum { MOST_WARNINGS_KEPT = 100, MOST_PROBLEMS_KEPT = 1000 };

struct ProblemList {
    size_t index; /* in the ledger */
    ProblemCopies kept;
    ProblemCopies earlier;
    size_t errors; /* kept or not */
};

struct Ledger {
    ProblemSink sink;
    ARRAY(ProblemList *) lists;
    size_t errors;
};

Ledger *ledger_new(ProblemSink sink) {
    Ledger *ledger = NEW(Ledger);
    ledger->sink = sink;
    return ledger;
}

void ledger_free(Ledger *ledger) {
    while (ledger->lists.count > 0) {
        ledger_forget(ledger, &(ProblemList *){ledger->lists.items[0]});
    }
    free(ledger->lists.items);
    free(ledger);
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

void ledger_add(Ledger *ledger, ProblemList **list, const Problem *problem) {
    if (*list == NULL) {
        *list = NEW(ProblemList);
        (*list)->index = ledger->lists.count;
        ARRAY_PUSH(&ledger->lists, *list);
    }
    const bool is_error = problem->severity == SEVERITY_ERROR;
    (*list)->errors += is_error;
    ledger->errors += is_error;
    const bool kept = (*list)->kept.count < (is_error ? MOST_PROBLEMS_KEPT : MOST_WARNINGS_KEPT);
    if (kept) {
        ARRAY_PUSH(&(*list)->kept, problem_copy(problem));
    }
    if ((*list)->earlier.count == 0 || (kept && !is_among(problem, &(*list)->earlier))) {
        ledger->sink.report(ledger->sink.context, problem);
    }
}

void ledger_renew(Ledger *ledger, ProblemList *list) {
    if (list != NULL) {
        problem_copies_free(&list->earlier);
        ledger->errors -= list->errors;
        *list = (ProblemList){.index = list->index, .earlier = list->kept};
    }
}

void ledger_forget(Ledger *ledger, ProblemList **list) {
    if (*list == NULL) {
        return;
    }
    ProblemList *last = ledger->lists.items[--ledger->lists.count];
    last->index = (*list)->index;
    ledger->lists.items[last->index] = last;
    ledger->errors -= (*list)->errors;
    problem_copies_free(&(*list)->kept);
    problem_copies_free(&(*list)->earlier);
    free(*list);
    *list = NULL;
}

bool problem_list_has_errors(const ProblemList *list) {
    return list != NULL && list->errors > 0;
}

size_t ledger_error_count(const Ledger *ledger) {
    return ledger->errors;
}

static void collect(const Ledger *ledger, Severity severity, size_t most, ProblemCopies *copies) {
    for (size_t list = ledger->lists.count; list-- > 0 && copies->count < most;) {
        const ProblemCopies *kept = &ledger->lists.items[list]->kept;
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

ProblemCopies ledger_copy(const Ledger *ledger, size_t most) {
    ProblemCopies copies = {0};
    if (ledger->errors > 0) {
        collect(ledger, SEVERITY_ERROR, most, &copies);
    }
    collect(ledger, SEVERITY_WARNING, most, &copies);
    if (copies.count > 0) {
        qsort(copies.items, copies.count, sizeof(Problem *), compare_problems);
    }
    return copies;
}
