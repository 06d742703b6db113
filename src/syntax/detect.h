/* The table of syntaxes, and what is said when a text fits several of them or none. */
#pragma once

#include "syntax/parser.h"
#include "syntax/syntax.h"

/* A text whose syntax is not pinned is read by the first up to LAST_GUESSED that accepts it, and
 * compared with all up to LAST_COMPARED. */
#define FIRST_GUESSED SYNTAX_SNAP
#define LAST_GUESSED SYNTAX_RETIME
#define LAST_COMPARED SYNTAX_CRON

/* Runs that syntax's parser. */
bool syntax_parse(Syntax syntax, Parser *parser);

/* The warning for a text that `chosen` read as `schedule`; NULL if no other reading differs. */
char *ambiguity_find(const char *text, Syntax chosen, const Schedule *schedule,
                     const SyntaxOptions *options);

/* The error for a text that `syntax` refuses; with SYNTAX_AUTO, that of the one that came closest.
 */
void refusal_explain(const char *text, Syntax syntax, ZoneCache *zones, Error *error);
