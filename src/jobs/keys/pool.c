#include "jobs/keys/pool.h"

#include <assert.h>
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "jobs/keys/holiday_list.h"

/* In a table key, a small number is encoded as one letter, counted from this one. */
enum { FIRST_TAG = 'A' };

enum { VARIANT_LENGTH = 17 };

/* The table key is stored after the schedule. It consists of the variant (if any), a letter for the
 * syntax options, and the text. For a compiled line the key is its encoding, followed by its four
 * texts. */
typedef struct SharedSchedule {
    TableNode node;
    uint32_t references;
    uint32_t schedule_size;
    uint8_t syntax;
    bool ambiguous;
    bool cautioned;
    bool varies;
    bool is_compiled;
    uint64_t schedule[];
} SharedSchedule;

typedef struct SharedText {
    TableNode node;
    uint32_t references;
    char text[];
} SharedText;

static const char *schedule_key(const TableNode *node) {
    const SharedSchedule *shared = CONTAINER_OF(node, SharedSchedule, node);
    return (const char *)shared->schedule + shared->schedule_size;
}

static const char *text_key(const TableNode *node) {
    return CONTAINER_OF(node, SharedText, node)->text;
}

Pool pool_make(ZoneCache *zones) {
    return (Pool){
        .zones = zones, .schedules = {.key_of = schedule_key}, .texts = {.key_of = text_key}};
}

void pool_free(Pool *pool) {
    assert(pool->schedules.count == 0 && pool->settings.count == 0 && pool->texts.count == 0);
    table_clear(&pool->schedules, NULL);
    table_clear(&pool->settings, NULL);
    table_clear(&pool->texts, NULL);
    buffer_free(&pool->key);
}

/* Leaves the table key in `pool->key`, for add_schedule. */
static SharedSchedule *find_schedule(Pool *pool, const char *text, const SyntaxOptions *options,
                                     uint64_t variant) {
    const unsigned asked = options->syntax * (FIVE_FIELDS_REFUSE + 1) + options->five_fields;
    const unsigned tag = asked * 4 + options->days_only * 2U + (options->job.start.year != 0);
    buffer_set_length(&pool->key, 0);
    if (variant != 0) {
        buffer_printf(&pool->key, "#%0*" PRIx64, VARIANT_LENGTH - 1, variant);
    }
    buffer_add_char(&pool->key, (char)(FIRST_TAG + tag));
    buffer_add(&pool->key, text);
    TableNode *node = table_find(&pool->schedules, pool->key.data);
    return node != NULL ? CONTAINER_OF(node, SharedSchedule, node) : NULL;
}

/* Adds a copy of the schedule with no references. `key` may have more strings after its first. */
static SharedSchedule *add_schedule(Pool *pool, const SharedSchedule *header,
                                    const Schedule *schedule, const Buffer *key) {
    const size_t size = schedule_size(schedule);
    SharedSchedule *shared = memory_resize(NULL, sizeof *shared + size + key->length + 1, 1);
    *shared = *header;
    shared->schedule_size = (uint32_t)size;
    schedule_copy_to(shared->schedule, schedule);
    memcpy((char *)shared->schedule + size, key->data, key->length + 1);
    table_add(&pool->schedules, &shared->node);
    return shared;
}

const Schedule *pool_take_schedule(Pool *pool, const char *text, const SyntaxOptions *options,
                                   Reading *notes, Error *error) {
    SharedSchedule *shared = find_schedule(pool, text, options, 0);
    const bool needs_reading = shared == NULL || shared->ambiguous || shared->cautioned;
    if (needs_reading && !syntax_read(text, options, notes, error)) {
        return NULL;
    }
    if (needs_reading && notes->variant != 0) {
        shared = find_schedule(pool, text, options, notes->variant);
    }
    if (shared == NULL) {
        const SharedSchedule header = {.syntax = (uint8_t)notes->syntax,
                                       .ambiguous = notes->ambiguity != NULL,
                                       .cautioned = notes->caution != NULL,
                                       .varies = notes->variant != 0};
        shared = add_schedule(pool, &header, notes->schedule, &pool->key);
    }
    shared->references++;
    return (const Schedule *)shared->schedule;
}

const Schedule *pool_take_compiled(Pool *pool, const JobSchedule *line, const char *encoding) {
    AUTO_BUFFER texts = {0};
    buffer_printf(&texts, "!%s", encoding);
    TableNode *node = table_find(&pool->schedules, texts.data);
    if (node == NULL) {
        const char *const each[] = {line->text, line->normalized, line->ambiguity, line->caution};
        for (size_t i = 0; i < COUNT_OF(each); i++) {
            buffer_add_char(&texts, '\0');
            buffer_add(&texts, each[i] != NULL ? each[i] : "");
        }
        const SharedSchedule header = {
            .syntax = (uint8_t)line->syntax, .ambiguous = line->ambiguous, .is_compiled = true};
        node = &add_schedule(pool, &header, line->schedule, &texts)->node;
    }
    SharedSchedule *shared = CONTAINER_OF(node, SharedSchedule, node);
    shared->references++;
    return (const Schedule *)shared->schedule;
}

void pool_retain_schedule(const Schedule *schedule) {
    CONTAINER_OF(schedule, SharedSchedule, schedule)->references++;
}

void pool_release_schedule(Pool *pool, const Schedule *schedule) {
    SharedSchedule *shared = CONTAINER_OF(schedule, SharedSchedule, schedule);
    if (--shared->references == 0) {
        table_remove(&pool->schedules, &shared->node);
        free(shared);
    }
}

JobSchedule pool_describe_schedule(const Schedule *schedule) {
    const SharedSchedule *shared = CONTAINER_OF(schedule, SharedSchedule, schedule);
    const char *key = schedule_key(&shared->node);
    JobSchedule line = {
        .schedule = schedule, .syntax = shared->syntax, .ambiguous = shared->ambiguous};
    if (!shared->is_compiled) {
        line.text = key + (shared->varies ? VARIANT_LENGTH : 0) + 1;
        return line;
    }
    line.text = key + text_size(key);
    line.normalized = line.text + text_size(line.text);
    const char *ambiguity = line.normalized + text_size(line.normalized);
    const char *caution = ambiguity + text_size(ambiguity);
    line.ambiguity = ambiguity[0] != '\0' ? ambiguity : NULL;
    line.caution = caution[0] != '\0' ? caution : NULL;
    return line;
}

/* Whether the same text can give a different schedule for another job. */
static bool pool_schedule_varies(const Schedule *schedule) {
    return CONTAINER_OF(schedule, SharedSchedule, schedule)->varies;
}

SharedLines *shared_lines_new(const Schedule *const *schedules, size_t count) {
    SharedLines *lines = memory_new(1, sizeof *lines + count * sizeof(Schedule *));
    lines->references = 1;
    for (; lines->count < count; lines->count++) {
        lines->items[lines->count] = schedules[lines->count];
        lines->ambiguous |= pool_describe_schedule(schedules[lines->count]).ambiguous;
        lines->varies |= pool_schedule_varies(schedules[lines->count]);
    }
    return lines;
}

void shared_lines_release(Pool *pool, SharedLines *lines) {
    if (lines != NULL && --lines->references == 0) {
        for (size_t i = 0; i < lines->count; i++) {
            pool_release_schedule(pool, lines->items[i]);
        }
        free(lines);
    }
}

const char *pool_take_text(Pool *pool, const char *text) {
    if (text == NULL) {
        return NULL;
    }
    TableNode *node = table_find(&pool->texts, text);
    if (node == NULL) {
        SharedText *shared = memory_new(1, sizeof *shared + text_size(text));
        memcpy(shared->text, text, text_size(text));
        node = &shared->node;
        table_add(&pool->texts, node);
    }
    CONTAINER_OF(node, SharedText, node)->references++;
    return text_key(node);
}

void pool_release_text(Pool *pool, const char *text) {
    SharedText *shared = text != NULL ? CONTAINER_OF(text, SharedText, text) : NULL;
    if (shared != NULL && --shared->references == 0) {
        table_remove(&pool->texts, &shared->node);
        free(shared);
    }
}

/* Settings. */

typedef struct SharedSettings {
    TableNode node;
    uint32_t references;
    JobSettings settings;
    const struct SharedSettings *below;
    const char *command;
    const char *description;
    const Zone *own_zone; /* a reference to release; may be NULL */
    KeySet given;
    KeySet effective; /* given here or below */
    uint64_t digest;
    const char *key;
    /* Layout: for each value, its key's letter, its text and a NUL. Then one more NUL, the joined
     * lines of repeatable keys, and the table key. */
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

/* Joins the lines of each repeatable key. A key with only an empty line clears the inherited
 * value. */
static void join_lines(SharedSettings *shared, const RawValues *values, char **space) {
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

static SharedSettings *allocate_settings(const SettingsParts *parts, const Buffer *key) {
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
    shared->effective = below != NULL ? below->effective : (KeySet){0};
    char *space = shared->values;
    for (size_t i = 0; i < values->count; i++) {
        key_set_add(&shared->given, values->items[i]->key);
        key_set_add(&shared->effective, values->items[i]->key);
        *space++ = (char)(FIRST_TAG + values->items[i]->key);
        text_place(&space, values->items[i]->text);
    }
    space++;
    join_lines(shared, values, &space);
    if (key_set_has(&shared->given, KEY_ENV) && below != NULL && below->settings.env != NULL) {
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
    if (key_set_affects_dates(&shared->given)) {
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
    if (parts->file_count == 0) {
        return;
    }
    ReferencedFile **files =
        memory_copy(parts->files, parts->file_count * sizeof(ReferencedFile *));
    for (size_t i = 0; i < parts->file_count; i++) {
        files[i]->uses++;
    }
    settings->holiday_files = files;
    settings->holiday_file_count = parts->file_count;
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
        SharedSettings *shared = allocate_settings(parts, &pool->key);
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
    /* A change in zone rules matters only if it moved not-before or not-after. */
    return shared_of(a)->digest == shared_of(b)->digest && a->not_before == b->not_before &&
           a->not_after == b->not_after;
}

bool settings_come_from_file(const JobSettings *settings, KeyId key) {
    const SharedSettings *each = shared_of(settings);
    while (each->below != NULL && !key_set_has(&each->given, key)) {
        each = each->below;
    }
    return each->below != NULL;
}

const char *settings_inherited_text(const JobSettings *settings, KeyId key) {
    return key == KEY_COMMAND ? shared_of(settings)->command : shared_of(settings)->description;
}

/* The levels that set the key, from the job's own down to the built-in one. */
static Chain chain_of(const JobSettings *settings, KeyId key) {
    Chain chain = {0};
    for (const SharedSettings *each = shared_of(settings);
         each != NULL && key_set_has(&each->effective, key); each = each->below) {
        if (key_set_has(&each->given, key)) {
            ARRAY_PUSH(&chain, each);
        }
    }
    return chain;
}

void settings_each(const JobSettings *settings,
                   void (*visit)(void *context, const char *key, const char *text), void *context) {
    for (KeyId key = KEY_FIRST_SETTING; key < KEY_COUNT; key++) {
        const Chain chain = chain_of(settings, key);
        for (size_t i = key_adds(key) ? chain.count : MIN(chain.count, 1); i-- > 0;) {
            for (const char *tagged = chain.items[i]->values; *tagged != '\0';
                 tagged += text_size(tagged)) {
                if (*tagged == (char)(FIRST_TAG + key)) {
                    visit(context, job_key_name(key), tagged + 1);
                }
            }
        }
        free(chain.items);
    }
}
