/* systemd's command lines, as one command for the shell. Start from zero. */
#pragma once

#include "import/unit_text.h"

typedef struct Script {
    Buffer text;        /* shell commands joined by && */
    size_t count;       /* how many */
    bool splits_values; /* an unquoted $NAME stands in it */
    bool wants_root;    /* a command has the prefix + or ! */
} Script;

/* Appends the commands of a line such as ExecStart=. `on_failure`, unless NULL, is run if one
 * fails. */
void script_add_line(Script *script, const UnitScope *scope, const char *line,
                     const char *on_failure);
/* Starts a further command, for the caller to write. */
Buffer *script_next(Script *script);

/* Gives the job the key, unless the script is empty. */
void script_write(const Script *script, const UnitScope *scope, KeyId key);
void script_free(Script *script);
