/* Settings as a pool keeps them. Each holds only the values of one section, and points to those of
 * its defaults for the rest: what is inherited is never copied. */
#pragma once

#include "jobs/keys/keys.h"
#include "jobs/keys/pool.h"
#include "jobs/keys/section_errors.h"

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
