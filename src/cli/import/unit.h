/* A systemd unit: the settings of its file and drop-ins. Whoever carries a setting over takes it,
 * and those that are left can then be named. */
#pragma once

#include "cli/import/writer.h"

typedef struct UnitSetting {
    char *section;
    char *key;
    char *value; /* empty for a reset */
    Place place;
    bool taken;
} UnitSetting;

typedef ARRAY(char *) Paths;

/* Start with the name, "backup.timer" or "dump@main.service", which the unit owns. */
typedef struct Unit {
    char *name;
    ARRAY(UnitSetting) settings;
    Paths paths; /* which the settings' places borrow */
} Unit;

/* Each reports what goes wrong. `beside` is the path of a unit file: if it is in one of systemd's
 * own folders, all of them are searched, and otherwise only its own. */
void unit_parse(Unit *unit, Writer *writer, const char *path, Buffer *content);
bool unit_load(Unit *unit, Writer *writer, const char *beside);
void unit_load_drop_ins(Unit *unit, Writer *writer, const char *beside);
void unit_free(Unit *unit);

/* The path of the template for an instance's path, which the caller frees; or NULL. */
char *unit_template_of(const char *path);

/* The value of a setting for which the last one wins; NULL if there is none, or it is empty. Both
 * functions move the writer's place to the setting. */
const char *unit_take(Unit *unit, Writer *writer, const char *section, const char *key);

/* Like unit_take, but leaves the setting for someone else. */
const char *unit_peek(const Unit *unit, const char *section, const char *key);

/* `patterns` are shell patterns for keys, with a blank between them. */
bool unit_setting_is(const UnitSetting *setting, const char *section, const char *patterns);

/* Goes through a list: the settings that match, after the last empty one. Start with NULL. */
const UnitSetting *unit_take_next(Unit *unit, Writer *writer, const char *section,
                                  const char *patterns, const UnitSetting *previous);

/* Takes settings that have nothing left to do, and says why in a comment. */
void unit_pass_over(Unit *unit, Writer *writer, const char *section, const char *patterns,
                    const char *why);

/* Warns of each setting that nobody took. One of the [Service] section disables the job. */
void unit_name_the_rest(const Unit *unit, Writer *writer);
