/* What jobs share, counted by use: schedules, the texts of errors, and settings (which are made in
 * shared_settings.c). Most jobs on a machine repeat one of a few, so this saves both the parsing
 * and the memory. A pool is for one thread at a time, but any may read what it holds. */
#pragma once

#include "base/table.h"
#include "calendar/syntax/syntax.h"
#include "jobs/keys/keys.h"
#include "jobs/keys/problem.h"
#include "jobs/keys/referenced_file.h"

/* One `schedule` or `except` line. */
typedef struct JobSchedule {
    const Schedule *schedule;
    const char *text; /* as written; syntax_read gives the rest of its reading */
    Syntax syntax;    /* that read it */
    bool ambiguous;
    /* NULL unless polycron-reader compiled it. The text is then never parsed here, and these are
     * as in a Reading. */
    const char *normalized;
    const char *ambiguity;
    const char *caution;
} JobSchedule;

/* Start with pool_make. */
typedef struct Pool {
    ZoneCache *zones;
    HashKey host;
    FiveFields five_fields;
    FileResolver attacher; /* without one, no job can name a further file */
    Table schedules;
    Table settings;
    Table texts;
    Buffer key;
    uint64_t defaults_generations;
    uint32_t zone_generation; /* raise it when a zone changes, so that dates are read again */
} Pool;

Pool pool_make(ZoneCache *zones);
/* All that was taken must have been released. */
void pool_free(Pool *pool);

/* NULL if the text is refused. `notes` gets the reading, if it has an ambiguity or caution;
 * the caller frees it in any case. */
const Schedule *pool_take_schedule(Pool *pool, const char *text, const SyntaxOptions *options,
                                   Reading *notes, Error *error);
/* Keeps a copy of a line from polycron-reader. Only lines with the same `encoding` are shared,
 * since nothing proves that a line's schedule is what its text says. */
const Schedule *pool_take_compiled(Pool *pool, const JobSchedule *line, const char *encoding);
void pool_retain_schedule(const Schedule *schedule);
void pool_release_schedule(Pool *pool, const Schedule *schedule);
JobSchedule pool_describe_schedule(const Schedule *schedule);

/* Lines that many jobs inherit. */
typedef struct SharedLines {
    size_t references;
    size_t count;
    bool ambiguous; /* any of them */
    bool varies;    /* likewise */
    const Schedule *items[];
} SharedLines;

/* Takes over the schedules, and starts with one reference. */
SharedLines *shared_lines_new(const Schedule *const *schedules, size_t count);
/* Takes NULL. */
void shared_lines_release(Pool *pool, SharedLines *lines);

/* Both take NULL. */
const char *pool_take_text(Pool *pool, const char *text);
void pool_release_text(Pool *pool, const char *text);

/* Settings as a pool keeps them. Each holds only the values of one section, and points to those of
 * its defaults for the rest: what is inherited is never copied. */

typedef struct SettingsParts {
    const JobSettings *below;     /* NULL for the built-in defaults */
    const RawValues *values;      /* by key */
    ReferencedFile *const *files; /* what its `holidays` name */
    size_t file_count;
    uint64_t digest; /* of all the values that count, inherited or not */
} SettingsParts;

/* NULL if a value is refused; each of those goes to the findings. */
const JobSettings *settings_take(Pool *pool, const SettingsParts *parts, SectionErrors *errors);

/* The rest are for settings from a pool. These two take NULL. */
void settings_retain(const JobSettings *settings);
void settings_release(Pool *pool, const JobSettings *settings);

/* The same keys, wherever they stand. */
bool settings_equal(const JobSettings *a, const JobSettings *b);

/* Whether a job's file gives the key, in its section or above. Else it is as the config had it. */
bool settings_come_from_file(const JobSettings *settings, KeyId key);

/* What the defaults give for KEY_COMMAND or KEY_DESCRIPTION; or NULL. */
const char *settings_inherited_text(const JobSettings *settings, KeyId key);

/* The keys that the settings were made from, as written. */
void settings_each(const JobSettings *settings,
                   void (*visit)(void *context, const char *key, const char *text), void *context);
