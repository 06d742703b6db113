/* A systemd unit: the settings of its file and drop-ins. Converting a setting marks it as taken, so
 * that the remaining ones can be reported. */
#pragma once

#include "cli/import/shell.h"
#include "cli/import/writer.h"

typedef struct UnitSetting {
    char *section;
    char *key;
    char *value; /* empty for a reset */
    Place place;
    bool taken;
} UnitSetting;

/* Start with the name, "backup.timer" or "dump@main.service", which the unit owns. */
typedef struct Unit {
    char *name;
    ARRAY(UnitSetting) settings;
    Texts paths; /* which the settings' places borrow */
} Unit;

/* Each reports what goes wrong. `beside` is the path of a unit file: if it is in one of systemd's
 * own folders, all of them are searched, and otherwise only its own. */
void unit_parse(Unit *unit, Writer *writer, const char *path, Buffer *content);
bool unit_load(Unit *unit, Writer *writer, const char *beside);
void unit_load_drop_ins(Unit *unit, Writer *writer, const char *beside);
void unit_free(Unit *unit);

/* The path of the template for an instance's path, which the caller frees; or NULL. */
char *unit_template_of(const char *path);

/* Takes a setting whose last value wins, and moves the writer's place to it. NULL if it is missing
 * or empty. */
const char *unit_take(Unit *unit, Writer *writer, const char *section, const char *key);

/* Like unit_take, but does not mark the setting as taken. */
const char *unit_peek(const Unit *unit, const char *section, const char *key);

/* `patterns` are shell patterns for keys, with a blank between them. */
bool unit_setting_is(const UnitSetting *setting, const char *section, const char *patterns);

/* Iterates over a list setting: the matches after the last empty one. Start with `previous` NULL.
 * It moves the writer's place to each. */
const UnitSetting *unit_take_next(Unit *unit, Writer *writer, const char *section,
                                  const char *patterns, const UnitSetting *previous);

/* Takes settings that a job does not need, and writes a comment that says why. */
void unit_skip_settings(Unit *unit, Writer *writer, const char *section, const char *patterns,
                        const char *why);

/* Warns about each setting that was not taken. One in the [Service] section disables the job. */
void unit_warn_of_untaken(const Unit *unit, Writer *writer);

/* Parsing a unit's values: quoted words and % specifiers. */

/* The context for parsing a value. Each function reports its errors to the writer. */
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
