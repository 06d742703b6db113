/* The schedules and settings that jobs share, counted by use. Most jobs on a machine repeat one of
 * a few, so this saves both the parsing and the memory. */
#pragma once

#include "base/table.h"
#include "job/draft.h"

/* One `schedule` or `except` line. */
typedef struct JobSchedule {
    const Schedule *schedule;
    const char *text; /* as written; syntax_read gives the rest of its reading */
    Syntax syntax;    /* that read it */
    bool ambiguous;
} JobSchedule;

/* Start with pool_make. */
typedef struct Pool {
    ZoneCache *zones;
    Attacher attacher; /* without one, no job can name a further file */
    Table schedules;
    Table settings;
    Buffer key;
    uint32_t zone_edition; /* raise it when a zone changes, so that dates are read again */
} Pool;

Pool pool_make(ZoneCache *zones);
/* All that was taken must have been released. */
void pool_free(Pool *pool);

/* NULL if the text is refused. `notes` gets the reading, if it has an ambiguity or deprecation;
 * the caller frees it in any case. */
const Schedule *pool_take_schedule(Pool *pool, const char *text, const SyntaxOptions *options,
                                   Reading *notes, Error *error);
void pool_retain_schedule(const Schedule *schedule);
void pool_release_schedule(Pool *pool, const Schedule *schedule);
JobSchedule pool_describe_schedule(const Schedule *schedule);

typedef ARRAY(Attachment *) Attachments;

typedef void ValueRefused(void *context, const DraftValue *value, const Error *error);

/* From flattened values. NULL if any is refused; each of those goes to `refused`, and so
 * does a NULL value if the job needs the local zone and that cannot be read. */
const JobSettings *pool_take_settings(Pool *pool, const DraftValues *values,
                                      const Attachments *files, ValueRefused *refused,
                                      void *context);
void pool_retain_settings(const JobSettings *settings);
void pool_release_settings(Pool *pool, const JobSettings *settings);

/* Both must come from a pool. */
bool settings_equal(const JobSettings *a, const JobSettings *b);

/* The keys that the settings were made from, as written. */
void settings_each(const JobSettings *settings,
                   void (*visit)(void *context, const char *key, const char *text), void *context);

/* Appends the `env` lines, inherited ones first. */
void settings_add_env(const JobSettings *settings, Buffer *out);
