#include "jobs/formats/raw_section.h"

#include "base/text.h"

enum { MOST_VALUES = 10000 };

static bool check_line_count(const Draft *draft, KeyId key, Error *error) {
    const size_t most = key_most_lines(key);
    size_t count = 0;
    for (size_t i = 0; most > 0 && draft->values.count >= most && i < draft->values.count; i++) {
        count += draft->values.items[i].key == key;
    }
    return most == 0 || count < most ||
           error_set(error, "too many '%s' lines; the limit is %zu", key_name(key), most);
}

bool draft_add(Draft *draft, const KeyEntry *entry, Place *place, Error *error) {
    *place = entry->key_place;
    const KeyId key = key_find(entry->key);
    if (key == KEY_COUNT) {
        return key_refuse_unknown(entry->key, error);
    }
    if (draft->values.count >= MOST_VALUES) {
        return error_set(error, "too many keys in one section; the limit is %d", MOST_VALUES);
    }
    if (draft_has(draft, key) && !key_repeats(key)) {
        size_t first_line = 0;
        for (size_t i = 0; i < draft->values.count; i++) {
            if (draft->values.items[i].key == key) {
                first_line = draft->values.items[i].place.line;
            }
        }
        return error_set(error, "'%s' is repeated; it was given on line %zu", entry->key,
                         first_line);
    }
    if (!check_line_count(draft, key, error)) {
        return false;
    }
    *place = entry->value_place;
    if (!key_check_length(key, entry->value, error)) {
        return false;
    }
    draft_put(draft, key, entry->value, &entry->value_place);
    return true;
}

void draft_put(Draft *draft, KeyId key, const char *text, const Place *place) {
    draft->given |= key_bit(key);
    ARRAY_PUSH(&draft->values, (DraftValue){key, text_copy(text), *place});
}

void draft_absorb(Draft *draft, Draft *later) {
    const KeySet replaced = later->given & ~KEYS_THAT_ADD;
    size_t kept = 0;
    for (size_t i = 0; i < draft->values.count; i++) {
        if ((replaced & key_bit(draft->values.items[i].key)) != 0) {
            free(draft->values.items[i].text);
        } else {
            draft->values.items[kept++] = draft->values.items[i];
        }
    }
    draft->values.count = kept;
    for (size_t i = 0; i < later->values.count; i++) {
        ARRAY_PUSH(&draft->values, later->values.items[i]);
    }
    draft->given |= later->given;
    later->values.count = 0;
    draft_clear(later);
}

void draft_clear(Draft *draft) {
    layer_free(draft->layer);
    for (size_t i = 0; i < draft->values.count; i++) {
        free(draft->values.items[i].text);
    }
    free(draft->values.items);
    *draft = (Draft){.defaults = draft->defaults};
}

Draft draft_borrow(const Draft *draft) {
    return (Draft){.values = draft->values, .given = draft->given};
}

void draft_return(Draft *borrowed) {
    layer_free(borrowed->layer);
}

static KeySet keys_from(const Draft *draft, size_t first) {
    KeySet keys = first == 0 ? draft->given : 0;
    for (size_t i = first; first > 0 && i < draft->values.count; i++) {
        keys |= key_bit(draft->values.items[i].key);
    }
    return keys;
}

void draft_sort(const Draft *draft, size_t first, DraftValues *out) {
    out->count = 0;
    for (KeySet keys = keys_from(draft, first); keys != 0; keys &= keys - 1) {
        for (size_t i = first; i < draft->values.count; i++) {
            if (draft->values.items[i].key == key_lowest(keys)) {
                ARRAY_PUSH(out, &draft->values.items[i]);
            }
        }
    }
}

/* A further line of a repeatable key would replace the earlier ones, unless that key adds. */
static bool can_extend_layer(const Draft *draft, const Layer *below) {
    if (draft->layer == NULL || !layer_rests_on(draft->layer, below)) {
        return false;
    }
    for (KeySet keys = keys_from(draft, draft->layered) & ~KEYS_THAT_ADD;
         draft->layered < draft->values.count && keys != 0; keys &= keys - 1) {
        if (key_repeats(key_lowest(keys))) {
            return false;
        }
    }
    return true;
}

static bool update_layer(Draft *draft, Layer *below, const LayerContext *context) {
    const bool is_new = !can_extend_layer(draft, below);
    if (is_new) {
        layer_free(draft->layer);
        draft->layer = layer_new(context->pool, below);
        draft->layered = 0;
    }
    if (!layer_is_sound(draft->layer, context->findings)) {
        return false;
    }
    if (is_new || draft->layered < draft->values.count) {
        DraftValues values = {0};
        draft_sort(draft, draft->layered, &values);
        layer_extend(draft->layer, context, &values);
        draft->layered = draft->values.count;
        free(values.items);
    }
    return !layer_has_error(draft->layer);
}

Layer *draft_layer(Draft *draft, const LayerContext *context) {
    Layer *layer = NULL;
    for (const Draft *done = NULL; done != draft;) {
        Draft *next = draft;
        while (next->defaults != done) {
            next = next->defaults;
        }
        /* One with no values is the layer below it, which spares most files a layer. */
        if (next->values.count > 0 || layer == NULL) {
            if (!update_layer(next, layer, context)) {
                return NULL;
            }
            layer = next->layer;
        }
        done = next;
    }
    return layer;
}
