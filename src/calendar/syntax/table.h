/* The table of syntaxes. A new one is a file with its parser, a member of Syntax and a row here. */
#pragma once

#include "calendar/syntax/parser.h"

/* A text whose syntax is not pinned is read by the first up to LAST_GUESSED that accepts it, and
 * compared with all up to LAST_COMPARED. Quartz and AWS need a "?", which only cron takes too. */
#define FIRST_GUESSED SYNTAX_SNAP
#define LAST_GUESSED SYNTAX_RETIME
#define LAST_COMPARED SYNTAX_CRON

/* Runs that syntax's parser. */
bool syntax_parse(Syntax syntax, Parser *parser);

/* Moves `text` past its prefix, if it has one, and sets `syntax` to what that names. */
bool syntax_take_prefix(const char **text, Syntax *syntax, Error *error);

/* The syntax that the text's start gives away; or SYNTAX_AUTO. */
Syntax syntax_by_start(const char *text);
