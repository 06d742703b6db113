#include "jobs/keys/shared_settings.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "jobs/keys/holiday_list.h"

/* A tag stands for a key. */
enum { FIRST_TAG = 'A' };

typedef struct SharedSettings {
    TableNode node;
    uint32_t references;
    JobSettings settings;
    const struct SharedSettings *below;
    const char *command;
    const char *description;
    const Zone *own_zone; /* to give back; may be NULL */
    KeySet given;
    uint64_t digest;
    const char *key;
    /* Each value as its tag, its text and a NUL; then a NUL, the joined lines and the key. */
    char values[];
} SharedSettings;

typedef ARRAY(const SharedSettings *) Chain;

static SharedSettings *shared_of(const JobSettings *settings) {
    return settings != NULL ? CONTAINER_OF(settings, SharedSettings, settings) : NULL;
}

static const char *key_of_node(const TableNode *node) {
    return CONTAINER_OF(node, SharedSettings, node)->key;
}

static void write_key(Pool *pool, const SettingsParts *parts) {
    buffer_set_length(&pool->key, 0);
    buffer_printf(&pool->key, "%u %p", pool->zone_generation, (const void *)parts->below);
    for (size_t i = 0; i < parts->file_count; i++) {
        buffer_printf(&pool->key, " %p", (void *)parts->files[i]);
    }
    for (size_t i = 0; i < parts->values->count; i++) {
        const RawValue *value = parts->values->items[i];
        buffer_printf(&pool->key, ";%zu%c%s", strlen(value->text), FIRST_TAG + value->key,
                      value->text);
        if (value->is_compiled) {
            buffer_printf(&pool->key, "=%" PRId64, value->time);
        }
    }
}

/* Joins the lines of each repeatable key. One that has only an empty line takes its default back.
 */
static void place_lines(SharedSettings *shared, const RawValues *values, char **space) {
    for (size_t i = 0; i < values->count;) {
        const KeyId key = values->items[i]->key;
        const char *start = *space;
        for (; i < values->count && values->items[i]->key == key; i++) {
            if (key_repeats(key) && values->items[i]->text[0] != '\0') {
                *space = stpcpy(stpcpy(*space, values->items[i]->text), "\n");
            }
        }
        if (key_repeats(key)) {
            *key_text_in(&shared->settings, key) = *space > start ? start : NULL;
            *space += *space > start;
        }
    }
}

static SharedSettings *lay_out(const SettingsParts *parts, const Buffer *key) {
    const RawValues *values = parts->values;
    size_t size = sizeof(SharedSettings) + 1 + key->length + 1;
    for (size_t i = 0; i < values->count; i++) {
        size += (1 + text_size(values->items[i]->text)) * (key_repeats(values->items[i]->key) + 1U);
    }
    SharedSettings *shared = memory_new(1, size);
    const SharedSettings *below = shared->below = shared_of(parts->below);
    shared->settings = below != NULL ? below->settings : settings_default();
    shared->command = below != NULL ? below->command : NULL;
    shared->description = below != NULL ? below->description : NULL;
    shared->digest = parts->digest;
    char *space = shared->values;
    for (size_t i = 0; i < values->count; i++) {
        shared->given |= key_bit(values->items[i]->key);
        *space++ = (char)(FIRST_TAG + values->items[i]->key);
        text_place(&space, values->items[i]->text);
    }
    space++;
    place_lines(shared, values, &space);
    if ((shared->given & key_bit(KEY_ENV)) != 0 && below != NULL && below->settings.env != NULL) {
        shared->settings.env_before = &below->settings;
    }
    shared->key = text_place(&space, key->data);
    return shared;
}

static bool apply_values(Pool *pool, SharedSettings *shared, const RawValues *values,
                         SectionErrors *errors) {
    JobSettings *settings = &shared->settings;
    Error error;
    if (shared->below == NULL) {
        const Zone *local = zone_cache_local(pool->zones, &error);
        settings->zone = local != NULL ? local : zone_utc();
    }
    if ((shared->given & KEYS_OF_DATES) != 0) {
        settings->not_before = INSTANT_NONE;
        settings->not_after = INSTANT_NEVER;
    }
    bool valid = true;
    const char *tagged = shared->values;
    for (size_t i = 0; i < values->count; i++, tagged += text_size(tagged)) {
        const KeyId key = values->items[i]->key;
        if (key < KEY_FIRST_SETTING) {
            *(key == KEY_COMMAND ? &shared->command : &shared->description) =
                tagged[1] != '\0' ? tagged + 1 : NULL;
        } else if (values->items[i]->is_compiled
                       ? !key_set_time(key, values->items[i]->time, settings, &error)
                       : !key_apply(key, tagged + 1, settings, pool->zones, &error)) {
            section_errors_add_error(errors, &values->items[i]->place, &error);
            valid = false;
        } else if (key == KEY_TIMEZONE) {
            shared->own_zone = settings->zone;
        }
    }
    return valid;
}

static void add_files(JobSettings *settings, const SettingsParts *parts) {
    const size_t inherited = settings->holiday_file_count;
    if (parts->file_count == 0) {
        return;
    }
    ReferencedFile **files = memory_new(inherited + parts->file_count, sizeof(ReferencedFile *));
    for (size_t i = 0; i < inherited + parts->file_count; i++) {
        files[i] = i < inherited ? settings->holiday_files[i] : parts->files[i - inherited];
        files[i]->uses++;
    }
    settings->holiday_files = files;
    settings->holiday_file_count += parts->file_count;
    ARRAY(const Schedule *) schedules = {0};
    for (size_t i = 0; i < settings->holiday_file_count; i++) {
        for (size_t j = 0; j < holiday_list_count(files[i]->content); j++) {
            ARRAY_PUSH(&schedules, holiday_list_schedule(files[i]->content, j));
        }
    }
    settings->holiday_schedules = schedules.items;
    settings->holiday_schedule_count = schedules.count;
}

const JobSettings *settings_take(Pool *pool, const SettingsParts *parts, SectionErrors *errors) {
    write_key(pool, parts);
    pool->settings.key_of = key_of_node;
    TableNode *node = table_find(&pool->settings, pool->key.data);
    if (node == NULL) {
        SharedSettings *shared = lay_out(parts, &pool->key);
        if (!apply_values(pool, shared, parts->values, errors)) {
            zone_cache_release(pool->zones, shared->own_zone);
            free(shared);
            return NULL;
        }
        add_files(&shared->settings, parts);
        settings_retain(parts->below);
        node = &shared->node;
        table_add(&pool->settings, node);
    }
    const JobSettings *settings = &CONTAINER_OF(node, SharedSettings, node)->settings;
    settings_retain(settings);
    return settings;
}

void settings_retain(const JobSettings *settings) {
    if (settings != NULL) {
        shared_of(settings)->references++;
    }
}

static void shared_free(SharedSettings *shared) {
    const JobSettings *settings = &shared->settings;
    if (shared->below == NULL || settings->holiday_files != shared->below->settings.holiday_files) {
        for (size_t i = 0; i < settings->holiday_file_count; i++) {
            settings->holiday_files[i]->uses--;
        }
        free(settings->holiday_files);
        free(settings->holiday_schedules);
    }
    free(shared);
}

void settings_release(Pool *pool, const JobSettings *settings) {
    while (settings != NULL && --shared_of(settings)->references == 0) {
        SharedSettings *shared = shared_of(settings);
        settings = shared->below != NULL ? &shared->below->settings : NULL;
        table_remove(&pool->settings, &shared->node);
        zone_cache_release(pool->zones, shared->own_zone);
        shared_free(shared);
    }
}

bool settings_equal(const JobSettings *a, const JobSettings *b) {
    /* A change of zone rules matters only where it moved a date. */
    return shared_of(a)->digest == shared_of(b)->digest && a->not_before == b->not_before &&
           a->not_after == b->not_after;
}

bool settings_come_from_file(const JobSettings *settings, KeyId key) {
    const SharedSettings *each = shared_of(settings);
    while (each->below != NULL && (each->given & key_bit(key)) == 0) {
        each = each->below;
    }
    return each->below != NULL;
}

const char *settings_inherited_text(const JobSettings *settings, KeyId key) {
    return key == KEY_COMMAND ? shared_of(settings)->command : shared_of(settings)->description;
}

/* From the job's own down to the built-in. */
static Chain chain_of(const JobSettings *settings, KeySet with) {
    Chain chain = {0};
    for (const SharedSettings *each = shared_of(settings); each != NULL; each = each->below) {
        if ((each->given & with) != 0) {
            ARRAY_PUSH(&chain, each);
        }
    }
    return chain;
}

void settings_each(const JobSettings *settings,
                   void (*visit)(void *context, const char *key, const char *text), void *context) {
    for (KeyId key = KEY_FIRST_SETTING; key < KEY_COUNT; key++) {
        const Chain chain = chain_of(settings, key_bit(key));
        for (size_t i = (KEYS_THAT_ADD & key_bit(key)) != 0 ? chain.count : MIN(chain.count, 1);
             i-- > 0;) {
            for (const char *tagged = chain.items[i]->values; *tagged != '\0';
                 tagged += text_size(tagged)) {
                if (*tagged == (char)(FIRST_TAG + key)) {
                    visit(context, key_name(key), tagged + 1);
                }
            }
        }
        free(chain.items);
    }
}
