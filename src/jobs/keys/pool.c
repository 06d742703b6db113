#include "jobs/keys/pool.h"

#include <assert.h>
#include <inttypes.h>
#include <string.h>

#include "base/text.h"

/* A key starts with a tag that stands for a small number. */
enum { FIRST_TAG = 'A' };

enum { VARIANT_LENGTH = 17 };

/* Behind the schedule stands the key: the variant if it has one, the tag of how it was asked for,
 * and the text. A compiled line has its encoding as the key, and then its four texts. */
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

/* Leaves the key in the pool. */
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

static SharedSchedule *share_schedule(Pool *pool, const Reading *reading) {
    const size_t size = schedule_size(reading->schedule);
    SharedSchedule *shared = memory_resize(NULL, sizeof *shared + size + pool->key.length + 1, 1);
    *shared = (SharedSchedule){.schedule_size = (uint32_t)size,
                               .syntax = (uint8_t)reading->syntax,
                               .ambiguous = reading->ambiguity != NULL,
                               .cautioned = reading->caution != NULL,
                               .varies = reading->variant != 0};
    schedule_copy_to(shared->schedule, reading->schedule);
    memcpy((char *)shared->schedule + size, pool->key.data, pool->key.length + 1);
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
    shared = shared != NULL ? shared : share_schedule(pool, notes);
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
        const size_t size = schedule_size(line->schedule);
        SharedSchedule *added = memory_resize(NULL, sizeof *added + size + texts.length + 1, 1);
        *added = (SharedSchedule){.schedule_size = (uint32_t)size,
                                  .syntax = (uint8_t)line->syntax,
                                  .ambiguous = line->ambiguous,
                                  .is_compiled = true};
        schedule_copy_to(added->schedule, line->schedule);
        memcpy((char *)added->schedule + size, texts.data, texts.length + 1);
        node = &added->node;
        table_add(&pool->schedules, node);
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

bool pool_schedule_varies(const Schedule *schedule) {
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
