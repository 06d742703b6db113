/* Reference-counted data that jobs share: schedules, error texts and settings. Most jobs on a
 * machine repeat one of a few values, so sharing saves both parsing and memory. Only one thread at
 * a time may change a pool, but any thread may read the objects in it. */
#pragma once

#include "base/table.h"
#include "calendar/syntax/syntax.h"
#include "jobs/keys/keys.h"
#include "jobs/keys/problem.h"
#include "jobs/keys/settings.h"

/* One `schedule` or `except` line. */
typedef struct JobSchedule {
    const Schedule *schedule;
    const char *text; /* as written */
    Syntax syntax;    /* the syntax that parsed it */
    bool ambiguous;
    /* These three are as in a Reading, and set only if polycron-reader compiled the line. The
     * daemon then never parses the text. */
    const char *normalized;
    const char *ambiguity;
    const char *caution;
} JobSchedule;

/* Start with pool_make. */
typedef struct Pool {
    ZoneCache *zones;
    HashKey host;
    FiveFields five_fields;
    bool lacks_fleet;           /* so `run-on = one` is an error */
    FileResolver file_resolver; /* if zero, jobs cannot refer to other files */
    Table schedules;
    Table settings;
    Table texts;
    Buffer key;
    uint64_t defaults_generations;
    uint32_t zone_generation; /* increment when a zone changes, so dates are parsed again */
} Pool;

Pool pool_make(ZoneCache *zones);
/* Every reference must have been released. */
void pool_free(Pool *pool);

/* Returns a new reference, or NULL if the text is invalid. If the text has an ambiguity or a
 * caution, `notes` receives the reading. The caller always frees `notes`. */
const Schedule *pool_take_schedule(Pool *pool, const char *text, const SyntaxOptions *options,
                                   Reading *notes, Error *error);
/* Keeps a copy of a line from polycron-reader. Only lines with the same `encoding` are shared,
 * since nothing proves that a line's schedule is what its text says. */
const Schedule *pool_take_compiled(Pool *pool, const JobSchedule *line, const char *encoding);
void pool_retain_schedule(const Schedule *schedule);
void pool_release_schedule(Pool *pool, const Schedule *schedule);
JobSchedule pool_describe_schedule(const Schedule *schedule);

/* Schedule lines that many jobs inherit from their defaults. */
typedef struct SharedLines {
    size_t references;
    size_t count;
    bool ambiguous; /* true if any line is */
    bool varies;    /* true if any line depends on the job */
    const Schedule *items[];
} SharedLines;

/* Takes over the caller's references to the schedules. The result has one reference. */
SharedLines *shared_lines_new(const Schedule *const *schedules, size_t count);
/* Accepts NULL. */
void shared_lines_release(Pool *pool, SharedLines *lines);

/* Both accept NULL. */
const char *pool_take_text(Pool *pool, const char *text);
void pool_release_text(Pool *pool, const char *text);

/* Pooled settings. Each holds the values of one section, and points to its defaults for the rest,
 * so inherited values are never copied. */

typedef struct SettingsParts {
    const JobSettings *below;     /* the inherited settings; NULL for the built-in defaults */
    const RawValues *values;      /* sorted by key */
    ReferencedFile *const *files; /* all that `holidays` names; none to keep the inherited ones */
    size_t file_count;
    uint64_t digest; /* of all effective values, including inherited ones */
} SettingsParts;

/* Returns a new reference. If any value is invalid, reports each to `errors` and returns NULL. */
const JobSettings *settings_take(Pool *pool, const SettingsParts *parts, SectionErrors *errors);

/* The remaining functions need settings from a pool. These two accept NULL. */
void settings_retain(const JobSettings *settings);
void settings_release(Pool *pool, const JobSettings *settings);

/* Whether the effective values are equal, whichever sections set them. */
bool settings_equal(const JobSettings *a, const JobSettings *b);

/* True if the job's file sets the key, in the job's section or in the file's defaults. False if the
 * value comes from the config or is built in. */
bool settings_come_from_file(const JobSettings *settings, KeyId key);

/* The inherited value of KEY_COMMAND or KEY_DESCRIPTION; or NULL. */
const char *settings_inherited_text(const JobSettings *settings, KeyId key);

/* Visits each effective key and its value as written. */
void settings_each(const JobSettings *settings,
                   void (*visit)(void *context, const char *key, const char *text), void *context);
