/* What is said when a text fits several syntaxes, or none. */
#pragma once

#include "calendar/syntax/table.h"

/* The warning for a text that `chosen` read as `schedule`; NULL if no other reading differs. */
char *ambiguity_find(const char *text, Syntax chosen, const Schedule *schedule,
                     const SyntaxOptions *options);

/* The error for a text that has these two readings, under `five-fields = refuse`. Returns false. */
bool ambiguity_refuse(const char *text, const Schedule *as_krontab, const Schedule *as_cron,
                      Error *error);

/* The error for a text that `syntax` refuses; with SYNTAX_AUTO, that of the one that came closest.
 */
void refusal_explain(const char *text, Syntax syntax, const SyntaxOptions *options, Error *error);

/* Replaces that error with English's, if the text looks more like English. */
void refusal_prefer_english(const char *text, Syntax syntax, const SyntaxOptions *options,
                            Error *error);
