/* The current problems, in one list for each file that has any. */
#pragma once

#include "jobs/keys/problem.h"

typedef struct Diagnostics Diagnostics;
typedef struct ProblemList ProblemList; /* NULL is an empty one */
typedef ARRAY(Problem *) ProblemCopies;

/* Each new problem also goes to the sink. */
Diagnostics *diagnostics_new(ProblemSink sink);
void diagnostics_free(Diagnostics *diagnostics);

void diagnostics_add(Diagnostics *diagnostics, ProblemList **list, const Problem *problem);
void diagnostics_forget(Diagnostics *diagnostics, ProblemList **list);

/* Also empties the list, but a problem that is added again is not sent to the sink again. */
void diagnostics_renew(Diagnostics *diagnostics, ProblemList *list);

bool problem_list_has_errors(const ProblemList *list);
size_t diagnostics_error_count(const Diagnostics *diagnostics);

/* At most `most`, errors first. */
ProblemCopies diagnostics_copy(const Diagnostics *diagnostics, size_t most);
void problem_copies_free(ProblemCopies *copies);
