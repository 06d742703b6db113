#include "job/draft.h"

#include "base/text.h"

enum { MOST_VALUES = 10000, MOST_LAYERS = 3 };

static uint64_t bit_of(KeyId key) {
    return UINT64_C(1) << key;
}

#define ADDING_KEYS (bit_of(KEY_ENV) | bit_of(KEY_EXCEPT) | bit_of(KEY_HOLIDAYS))

bool draft_add(Draft *draft, const KeyEntry *entry, Place *place, Error *error) {
    *place = entry->key_place;
    const KeyId key = key_find(entry->key);
    if (key == KEY_COUNT) {
        return key_refuse_unknown(entry->key, error);
    }
    if (draft->values.count >= MOST_VALUES) {
        return error_set(error, "too many keys in one section; the limit is %d", MOST_VALUES);
    }
    if ((draft->given & bit_of(key)) != 0 && !key_repeats(key)) {
        size_t first_line = 0;
        for (size_t i = 0; i < draft->values.count; i++) {
            if (draft->values.items[i].key == key) {
                first_line = draft->values.items[i].place.line;
            }
        }
        return error_set(error, "'%s' is repeated; it was given on line %zu", entry->key,
                         first_line);
    }
    *place = entry->value_place;
    if (!key_check_length(key, entry->value, error)) {
        return false;
    }
    draft->given |= bit_of(key);
    ARRAY_PUSH(&draft->values, (DraftValue){key, text_copy(entry->value), entry->value_place});
    return true;
}

void draft_absorb(Draft *draft, Draft *later) {
    const uint64_t replaced = later->given & ~ADDING_KEYS;
    size_t kept = 0;
    for (size_t i = 0; i < draft->values.count; i++) {
        if ((replaced & bit_of(draft->values.items[i].key)) != 0) {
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
    for (size_t i = 0; i < draft->values.count; i++) {
        free(draft->values.items[i].text);
    }
    free(draft->values.items);
    *draft = (Draft){.defaults = draft->defaults};
}

void draft_flatten(const Draft *draft, DraftValues *out) {
    const Draft *layers[MOST_LAYERS];
    uint64_t counting[MOST_LAYERS];
    uint64_t given = 0;
    size_t depth = 0;
    for (; draft != NULL && depth < MOST_LAYERS; draft = draft->defaults, depth++) {
        layers[depth] = draft;
        counting[depth] = draft->given & (~given | ADDING_KEYS);
        given |= draft->given;
    }
    out->count = 0;
    for (; given != 0; given &= given - 1) {
        const KeyId key = (KeyId)__builtin_ctzll(given);
        for (size_t layer = depth; layer-- > 0;) {
            const Draft *section = layers[layer];
            for (size_t i = 0; (counting[layer] & bit_of(key)) && i < section->values.count; i++) {
                if (section->values.items[i].key == key) {
                    ARRAY_PUSH(out, &section->values.items[i]);
                }
            }
        }
    }
}
