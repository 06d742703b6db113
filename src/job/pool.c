#include "job/pool.h"

#include <assert.h>
#include <string.h>

#include "base/text.h"

/* A key starts with a tag that stands for a small number. */
enum { FIRST_TAG = 'A' };

/* Behind the schedule stands the key: the tag of how it was asked for, then the text. */
typedef struct SharedSchedule {
    TableNode node;
    uint32_t schedule_size;
    uint8_t syntax;
    bool ambiguous;
    bool deprecated;
    uint64_t schedule[];
} SharedSchedule;

typedef struct SharedSettings {
    TableNode node;
    JobSettings settings;
    /* Each value as its key's tag, its text and a NUL; then a NUL, the joined `env` and the key. */
    const char *key;
    char values[];
} SharedSettings;

static const char *schedule_key(const TableNode *node) {
    const SharedSchedule *shared = CONTAINER_OF(node, SharedSchedule, node);
    return (const char *)shared->schedule + shared->schedule_size;
}

static const char *settings_key(const TableNode *node) {
    return CONTAINER_OF(node, SharedSettings, node)->key;
}

Pool pool_make(ZoneCache *zones) {
    return (Pool){.zones = zones,
                  .schedules = {.key_of = schedule_key},
                  .settings = {.key_of = settings_key}};
}

void pool_free(Pool *pool) {
    assert(pool->schedules.count == 0 && pool->settings.count == 0);
    table_clear(&pool->schedules, NULL);
    table_clear(&pool->settings, NULL);
    buffer_free(&pool->key);
}

static void add_tagged(Buffer *out, unsigned number, const char *text) {
    buffer_add_char(out, (char)(FIRST_TAG + number));
    buffer_add(out, text);
}

static SharedSchedule *share_schedule(Pool *pool, const Reading *reading) {
    const size_t size = schedule_size(reading->schedule);
    SharedSchedule *shared = memory_resize(NULL, sizeof *shared + size + pool->key.length + 1, 1);
    *shared = (SharedSchedule){.schedule_size = (uint32_t)size,
                               .syntax = (uint8_t)reading->syntax,
                               .ambiguous = reading->ambiguity != NULL,
                               .deprecated = reading->deprecation != NULL};
    schedule_copy_to(shared->schedule, reading->schedule);
    memcpy((char *)shared->schedule + size, pool->key.data, pool->key.length + 1);
    table_add(&pool->schedules, &shared->node);
    return shared;
}

const Schedule *pool_take_schedule(Pool *pool, const char *text, const SyntaxOptions *options,
                                   Reading *notes, Error *error) {
    buffer_set_length(&pool->key, 0);
    add_tagged(&pool->key, options->syntax * 2 + options->days_only, text);
    TableNode *node = table_find(&pool->schedules, pool->key.data);
    SharedSchedule *shared = node != NULL ? CONTAINER_OF(node, SharedSchedule, node) : NULL;
    const bool needs_reading = shared == NULL || shared->ambiguous || shared->deprecated;
    if (needs_reading && !syntax_read(text, options, notes, error)) {
        return NULL;
    }
    shared = shared != NULL ? shared : share_schedule(pool, notes);
    shared->node.uses++;
    return (const Schedule *)shared->schedule;
}

void pool_retain_schedule(const Schedule *schedule) {
    CONTAINER_OF(schedule, SharedSchedule, schedule)->node.uses++;
}

void pool_release_schedule(Pool *pool, const Schedule *schedule) {
    SharedSchedule *shared = CONTAINER_OF(schedule, SharedSchedule, schedule);
    if (--shared->node.uses == 0) {
        table_remove(&pool->schedules, &shared->node);
        free(shared);
    }
}

JobSchedule pool_describe_schedule(const Schedule *schedule) {
    const SharedSchedule *shared = CONTAINER_OF(schedule, SharedSchedule, schedule);
    return (JobSchedule){schedule, schedule_key(&shared->node) + 1, shared->syntax,
                         shared->ambiguous};
}

static size_t first_setting(const DraftValues *values) {
    size_t index = 0;
    while (index < values->count && values->items[index]->key < KEY_FIRST_SETTING) {
        index++;
    }
    return index;
}

static SharedSettings *lay_out_settings(const DraftValues *values, const Buffer *key) {
    AUTO_BUFFER texts = {0};
    Buffer lines[KEY_COUNT] = {0};
    size_t lines_size = 0;
    for (size_t i = first_setting(values); i < values->count; i++) {
        add_tagged(&texts, values->items[i]->key, values->items[i]->text);
        buffer_add_char(&texts, '\0');
        if (key_repeats(values->items[i]->key) && values->items[i]->text[0] != '\0') {
            buffer_printf(&lines[values->items[i]->key], "%s\n", values->items[i]->text);
            lines_size += text_size(values->items[i]->text) + 1;
        }
    }
    buffer_add_char(&texts, '\0');

    SharedSettings *shared =
        memory_new(1, sizeof *shared + texts.length + lines_size + key->length + 2);
    char *space = mempcpy(shared->values, texts.data, texts.length);
    shared->settings = settings_default();
    for (KeyId each = 0; each < KEY_COUNT; each++) {
        if (lines[each].data != NULL) {
            *key_text_in(&shared->settings, each) = text_place(&space, lines[each].data);
            buffer_free(&lines[each]);
        }
    }
    shared->key = text_place(&space, key->data);
    return shared;
}

static bool apply_values(Pool *pool, SharedSettings *shared, const DraftValues *values,
                         ValueRefused *refused, void *context) {
    Error error;
    const Zone *local = zone_cache_local(pool->zones, &error);
    shared->settings.zone = local != NULL ? local : zone_utc();
    bool valid = true;
    const char *tagged = shared->values;
    for (size_t i = first_setting(values); i < values->count; i++, tagged += text_size(tagged)) {
        if (!key_apply(values->items[i]->key, tagged + 1, &shared->settings, pool->zones, &error)) {
            refused(context, values->items[i], &error);
            valid = false;
        }
    }
    if (valid && local == NULL && shared->settings.timezone == NULL) {
        zone_cache_local(pool->zones, &error);
        error.offset = 0;
        refused(context, NULL, &error);
        valid = false;
    }
    return valid;
}

const JobSettings *pool_take_settings(Pool *pool, const DraftValues *values,
                                      const Attachments *files, ValueRefused *refused,
                                      void *context) {
    buffer_set_length(&pool->key, 0);
    buffer_printf(&pool->key, "%u ", pool->zone_edition);
    for (size_t i = first_setting(values); i < values->count; i++) {
        buffer_printf(&pool->key, "%zu", strlen(values->items[i]->text));
        add_tagged(&pool->key, values->items[i]->key, values->items[i]->text);
    }
    for (size_t i = 0; i < files->count; i++) {
        buffer_printf(&pool->key, " %p", (void *)files->items[i]);
    }
    TableNode *node = table_find(&pool->settings, pool->key.data);
    if (node == NULL) {
        SharedSettings *shared = lay_out_settings(values, &pool->key);
        if (!apply_values(pool, shared, values, refused, context)) {
            free(shared);
            return NULL;
        }
        shared->settings.holiday_files =
            files->count > 0 ? memory_copy(files->items, files->count * sizeof(Attachment *))
                             : NULL;
        shared->settings.holiday_file_count = files->count;
        for (size_t i = 0; i < files->count; i++) {
            files->items[i]->uses++;
        }
        node = &shared->node;
        table_add(&pool->settings, node);
    }
    node->uses++;
    return &CONTAINER_OF(node, SharedSettings, node)->settings;
}

static SharedSettings *shared_of(const JobSettings *settings) {
    return CONTAINER_OF(settings, SharedSettings, settings);
}

void pool_retain_settings(const JobSettings *settings) {
    shared_of(settings)->node.uses++;
}

void pool_release_settings(Pool *pool, const JobSettings *settings) {
    if (settings != NULL && --shared_of(settings)->node.uses == 0) {
        table_remove(&pool->settings, &shared_of(settings)->node);
        for (size_t i = 0; i < settings->holiday_file_count; i++) {
            settings->holiday_files[i]->uses--;
        }
        free(settings->holiday_files);
        free(shared_of(settings));
    }
}

bool settings_equal(const JobSettings *a, const JobSettings *b) {
    /* Past the zone edition, which matters only where it moved a date. */
    return a == b ||
           (strcmp(strchrnul(shared_of(a)->key, ' '), strchrnul(shared_of(b)->key, ' ')) == 0 &&
            a->not_before == b->not_before && a->not_after == b->not_after);
}

void settings_each(const JobSettings *settings,
                   void (*visit)(void *context, const char *key, const char *text), void *context) {
    for (const char *tagged = shared_of(settings)->values; *tagged != '\0';
         tagged += text_size(tagged)) {
        visit(context, key_name((KeyId)(*tagged - FIRST_TAG)), tagged + 1);
    }
}

void settings_add_env(const JobSettings *settings, Buffer *out) {
    buffer_add(out, settings->env != NULL ? settings->env : "");
}
