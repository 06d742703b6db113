/* Warnings about texts that are valid, but probably do not do what their author meant. lint.c has
 * the table of rules. */
#pragma once

#include "jobs/lint/subject.h"

/* Of a warning's hint, which may hold a corrected line. */
#define LINT_HINT_LIMIT (2 * KIB)

void lint(const LintSubject *subject, SectionErrors *errors);
