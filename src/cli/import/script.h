/* systemd's command lines, as one command for the shell. Start from zero. */
#pragma once

#include "cli/import/unit.h"

typedef struct Script {
    Buffer text;        /* shell commands joined by && */
    size_t count;       /* how many */
    bool splits_values; /* it has an unquoted $NAME */
    bool calls_words;   /* it has a $NAME that may come from an environment file */
    bool wants_root;    /* a command has the prefix + or ! */
    bool execs_next;    /* the next line is one command and the last, and replaces the shell */
} Script;

/* Appends the commands of a line such as ExecStart=. `on_failure`, unless NULL, is run if one
 * fails. */
void script_add_line(Script *script, const UnitScope *scope, const char *line,
                     const char *on_failure);
/* Starts a further command, for the caller to write. */
Buffer *script_next(Script *script);

/* Gives the job the key, unless the script is empty. The preamble is empty or ends in "; ". */
void script_write(const Script *script, const UnitScope *scope, const char *preamble, KeyId key);
void script_free(Script *script);
