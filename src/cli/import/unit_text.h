/* The little languages in a unit's values: quoted words and % specifiers. */
#pragma once

#include "cli/import/shell.h"
#include "cli/import/unit.h"

/* What a value is read against. Each function reports its errors to the writer. */
typedef struct UnitScope {
    Writer *writer;
    Unit *unit;
    const UnitOwner *owner;
    const char *timer;          /* its name */
    const Variables *variables; /* those of Environment= */
    bool has_environment_file;  /* so no variable's value is known before a run */
    bool is_transient;          /* the job has properties, and so will run as a unit */
} UnitScope;

/* Takes the next word, without its quotes and escapes. False at the end, or on an error. */
bool unit_take_word(const UnitScope *scope, const char **rest, Buffer *word);

/* The text with its specifiers filled in. The caller frees it. */
char *unit_expand(const UnitScope *scope, const char *text);

/* The setting with its specifiers filled in, which the caller frees; or NULL. */
char *unit_take_expanded(const UnitScope *scope, const char *section, const char *key);

/* False if it is not set. */
bool unit_take_boolean(const UnitScope *scope, const char *section, const char *key);
