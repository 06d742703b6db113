/* The problems that stand, in a list for each file that has any. */
#pragma once

#include "jobs/keys/problem.h"

typedef struct Ledger Ledger;
typedef struct ProblemList ProblemList; /* NULL is an empty one */
typedef ARRAY(Problem *) ProblemCopies;

/* Each new problem also goes to the sink. */
Ledger *ledger_new(ProblemSink sink);
void ledger_free(Ledger *ledger);

void ledger_add(Ledger *ledger, ProblemList **list, const Problem *problem);
void ledger_forget(Ledger *ledger, ProblemList **list);

/* Empties the list too, but what comes back before the next renewal is not new. */
void ledger_renew(Ledger *ledger, ProblemList *list);

bool problem_list_has_errors(const ProblemList *list);
size_t ledger_error_count(const Ledger *ledger);

/* At most `most`, errors first. */
ProblemCopies ledger_copy(const Ledger *ledger, size_t most);
void problem_copies_free(ProblemCopies *copies);
