#include "jobs/formats/defaults.h"

#include <string.h>

#include "base/hash.h"
#include "base/text.h"

typedef struct LinesInSyntax {
    Syntax syntax;
    ReadLines lines;
} LinesInSyntax;

/* Of `schedule` or `except`. */
typedef struct Lines {
    ARRAY(DraftValue) own;
    size_t inherited;
    ARRAY(LinesInSyntax) read;
} Lines;

/* A hash for each key, of its values that count. Their sum does not depend on which section gave
 * which, so it tells whether a job has changed. */
typedef struct Digests {
    uint64_t of[KEY_COUNT];
} Digests;

struct Layer {
    Pool *pool;
    Layer *below;
    uint64_t edition; /* new each time it is extended */
    uint64_t edition_below;
    const JobSettings *settings;
    SharedError error;
    KeySet given; /* here or below */
    DraftValue last[KEY_COUNT];
    Digests digests;
    Lines lines[KEY_EXCEPT + 1];
};

typedef ARRAY(Attachment *) Attachments;

Layer *layer_new(Pool *pool, Layer *below) {
    Layer *layer = below != NULL ? memory_copy(below, sizeof *below) : NEW(Layer);
    layer->pool = pool;
    layer->below = below;
    layer->edition_below = layer->edition;
    settings_retain(layer->settings);
    for (KeyId key = KEY_SCHEDULE; key <= KEY_EXCEPT; key++) {
        layer->lines[key] = (Lines){.inherited = below != NULL ? layer_line_count(below, key) : 0};
    }
    return layer;
}

static void forget_readings(Pool *pool, Lines *lines) {
    for (; lines->read.count > 0; lines->read.count--) {
        const ReadLines *read = &lines->read.items[lines->read.count - 1].lines;
        shared_lines_release(pool, read->lines);
        free(read->error.problem);
    }
}

void layer_free(Layer *layer) {
    if (layer == NULL) {
        return;
    }
    for (KeyId key = KEY_SCHEDULE; key <= KEY_EXCEPT; key++) {
        forget_readings(layer->pool, &layer->lines[key]);
        free(layer->lines[key].read.items);
        free(layer->lines[key].own.items);
    }
    settings_release(layer->pool, layer->settings);
    free(layer->error.problem);
    free(layer);
}

/* A relative path starts at the directory of the file that gives it. */
static Attachment *find_file(const LayerContext *context, const DraftValue *value) {
    const char *beside = value->place.path;
    const int prefix = value->text[0] == '/' ? 0 : (int)(basename(beside) - beside);
    AUTO_FREE char *path = text_format("%.*s%s", prefix, beside, value->text);
    const Attacher *attacher = &context->pool->attacher;
    Error error;
    error_set(&error, "no further file can be read here");
    Attachment *file = attacher->find != NULL && origin_user(context->origin) == 0
                           ? attacher->find(attacher->context, path, &error)
                           : NULL;
    if (file == NULL) {
        findings_add_error(context->findings, &value->place, &error);
    } else if (file->warning != NULL) {
        findings_add_message(context->findings, SEVERITY_WARNING, &value->place, file->warning);
    }
    return file;
}

/* A job keeps its own command and description, but a default one is shared. */
static bool is_setting(const DraftValue *value, bool of_defaults) {
    return value->key >= KEY_FIRST_SETTING ||
           (value->key > KEY_EXCEPT && (of_defaults || value->text[0] == '\0'));
}

/* Inherited dates are read again with a new zone, and checked against a new date. */
static void choose_settings(const Layer *layer, const DraftValues *values, bool of_defaults,
                            DraftValues *chosen) {
    KeySet given = 0;
    for (size_t i = 0; i < values->count; i++) {
        given |= key_bit(values->items[i]->key);
    }
    KeySet again = (given & KEYS_OF_DATES) != 0
                       ? layer->given & ~given & KEYS_OF_DATES & ~key_bit(KEY_TIMEZONE)
                       : 0;
    for (size_t i = 0; i < values->count || again != 0;) {
        if (again != 0 && (i == values->count || key_lowest(again) < values->items[i]->key)) {
            ARRAY_PUSH(chosen, &layer->last[key_lowest(again)]);
            again &= again - 1;
        } else if (is_setting(values->items[i++], of_defaults)) {
            ARRAY_PUSH(chosen, values->items[i - 1]);
        }
    }
}

/* Updates the digests. `chosen` is not empty, unless the layer has no settings yet. */
static const JobSettings *take_settings(const Layer *layer, const LayerContext *context,
                                        const DraftValues *chosen, Digests *digests) {
    Attachments files = {0};
    bool valid = true;
    for (size_t i = 0; i < chosen->count; i++) {
        const DraftValue *value = chosen->items[i];
        uint64_t *digest = &digests->of[value->key];
        const bool adds = (KEYS_THAT_ADD & key_bit(value->key)) != 0 ||
                          (i > 0 && chosen->items[i - 1]->key == value->key);
        *digest = hash_add_text((adds ? *digest : 0) + value->key, value->text);
        if (value->key == KEY_HOLIDAYS && context->origin != NULL) {
            Attachment *file = find_file(context, value);
            valid = valid && file != NULL;
            if (file != NULL) {
                ARRAY_PUSH(&files, file);
                *digest += file->digest;
            }
        }
    }
    SettingsParts parts = {layer->settings, chosen, files.items, files.count, 0};
    for (KeyId key = KEY_FIRST_SETTING; key < KEY_COUNT; key++) {
        parts.digest += digests->of[key];
    }
    const JobSettings *settings = settings_take(context->pool, &parts, context->findings);
    free(files.items);
    if (!valid) {
        settings_release(context->pool, settings);
    }
    return valid ? settings : NULL;
}

static void note_value(Layer *layer, const DraftValue *value) {
    layer->given |= key_bit(value->key);
    layer->last[value->key] = *value;
    if (value->key <= KEY_EXCEPT) {
        Lines *lines = &layer->lines[value->key];
        forget_readings(layer->pool, lines);
        lines->inherited = value->key == KEY_EXCEPT ? lines->inherited : 0;
        ARRAY_PUSH(&lines->own, *value);
    }
}

void layer_extend(Layer *layer, const LayerContext *context, const DraftValues *values) {
    DraftValues chosen = {0};
    choose_settings(layer, values, true, &chosen);
    if (chosen.count > 0 || layer->settings == NULL) {
        Findings findings = shared_error_record(&layer->error, context->findings);
        const JobSettings *settings =
            take_settings(layer, &(LayerContext){context->pool, context->origin, &findings},
                          &chosen, &layer->digests);
        free(findings.first_error);
        if (settings != NULL) {
            settings_release(layer->pool, layer->settings);
            layer->settings = settings;
        }
    }
    free(chosen.items);
    for (size_t i = 0; i < values->count; i++) {
        note_value(layer, values->items[i]);
    }
    layer->edition = ++layer->pool->layer_editions;
}

bool layer_rests_on(const Layer *layer, const Layer *below) {
    return layer->below == below && (below == NULL || below->edition == layer->edition_below);
}

bool layer_is_sound(const Layer *layer, Findings *findings) {
    return shared_error_repeat(&layer->error, findings);
}

bool layer_has_error(const Layer *layer) {
    return layer->error.problem != NULL;
}

const JobSettings *layer_settings(const Layer *layer) {
    return layer->settings;
}

const DraftValue *layer_value(const Layer *layer, KeyId key) {
    return (layer->given & key_bit(key)) != 0 ? &layer->last[key] : NULL;
}

const JobSettings *layer_take_settings(const Layer *layer, const LayerContext *context,
                                       const DraftValues *values) {
    DraftValues chosen = {0};
    choose_settings(layer, values, false, &chosen);
    if (chosen.count == 0) {
        settings_retain(layer->settings);
        return layer->settings;
    }
    Digests digests = layer->digests;
    const JobSettings *settings = take_settings(layer, context, &chosen, &digests);
    free(chosen.items);
    return settings;
}

size_t layer_line_count(const Layer *layer, KeyId key) {
    return layer->lines[key].inherited + layer->lines[key].own.count;
}

void layer_add_lines(const Layer *layer, KeyId key, DraftValues *out) {
    const size_t start = out->count;
    out->count += layer_line_count(layer, key);
    out->items = memory_grow(out->items, &out->capacity, out->count, sizeof(DraftValue *));
    for (size_t end = out->count; end > start; layer = layer->below) {
        for (size_t i = layer->lines[key].own.count; i-- > 0;) {
            out->items[--end] = &layer->lines[key].own.items[i];
        }
    }
}

ReadLines *layer_read_lines(Layer *layer, KeyId key, Syntax syntax) {
    while (layer->lines[key].own.count == 0 && layer->below != NULL) {
        layer = layer->below;
    }
    Lines *lines = &layer->lines[key];
    size_t i = 0;
    while (i < lines->read.count && lines->read.items[i].syntax != syntax) {
        i++;
    }
    if (i == lines->read.count) {
        ARRAY_PUSH(&lines->read, (LinesInSyntax){.syntax = syntax});
    }
    return &lines->read.items[i].lines;
}
