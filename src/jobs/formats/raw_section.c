#include "jobs/formats/raw_section.h"

#include "base/text.h"

enum { MOST_VALUES = 10000 };

static bool check_line_count(const RawSection *raw, KeyId key, Error *error) {
    const size_t most = key_most_lines(key);
    size_t count = 0;
    for (size_t i = 0; most > 0 && raw->values.count >= most && i < raw->values.count; i++) {
        count += raw->values.items[i].key == key;
    }
    return most == 0 || count < most ||
           error_set(error, "too many '%s' lines; the limit is %zu", job_key_name(key), most);
}

bool raw_section_add(RawSection *raw, const KeyEntry *entry, Place *place, Error *error) {
    *place = entry->key_place;
    const KeyId key = key_find(entry->key);
    if (key == KEY_COUNT) {
        return key_refuse_unknown(entry->key, error);
    }
    if (raw->values.count >= MOST_VALUES) {
        return error_set(error, "too many keys in one section; the limit is %d", MOST_VALUES);
    }
    if (raw_section_has(raw, key) && !key_repeats(key)) {
        size_t first_line = 0;
        for (size_t i = 0; i < raw->values.count; i++) {
            if (raw->values.items[i].key == key) {
                first_line = raw->values.items[i].place.line;
            }
        }
        return error_set(error, "'%s' is repeated; it was given on line %zu", entry->key,
                         first_line);
    }
    if (!check_line_count(raw, key, error)) {
        return false;
    }
    *place = entry->value_place;
    if (!key_check_length(key, entry->value, error)) {
        return false;
    }
    raw_section_put(raw, key, entry->value, &entry->value_place);
    return true;
}

void raw_section_put(RawSection *raw, KeyId key, const char *text, const Place *place) {
    key_set_add(&raw->given, key);
    ARRAY_PUSH(&raw->values, (RawValue){.key = key, .text = text_copy(text), .place = *place});
}

void raw_section_absorb(RawSection *raw, RawSection *later) {
    size_t kept = 0;
    for (size_t i = 0; i < raw->values.count; i++) {
        const KeyId key = raw->values.items[i].key;
        if (raw_section_has(later, key) && !key_adds(key)) {
            free(raw->values.items[i].text);
        } else {
            raw->values.items[kept++] = raw->values.items[i];
        }
    }
    raw->values.count = kept;
    for (size_t i = 0; i < later->values.count; i++) {
        ARRAY_PUSH(&raw->values, later->values.items[i]);
        key_set_add(&raw->given, later->values.items[i].key);
    }
    later->values.count = 0;
    raw_section_clear(later);
}

void raw_section_clear(RawSection *raw) {
    defaults_free(raw->prepared);
    for (size_t i = 0; i < raw->values.count; i++) {
        free(raw->values.items[i].text);
    }
    free(raw->values.items);
    *raw = (RawSection){.defaults = raw->defaults};
}

RawSection raw_section_borrow(const RawSection *raw) {
    return (RawSection){.values = raw->values, .given = raw->given};
}

void raw_section_return(RawSection *borrowed) {
    defaults_free(borrowed->prepared);
}

static KeySet keys_from(const RawSection *raw, size_t first) {
    KeySet keys = first == 0 ? raw->given : (KeySet){0};
    for (size_t i = first; first > 0 && i < raw->values.count; i++) {
        key_set_add(&keys, raw->values.items[i].key);
    }
    return keys;
}

void raw_section_sort(const RawSection *raw, size_t first, RawValues *out) {
    out->count = 0;
    const KeySet keys = keys_from(raw, first);
    for (KeyId key = 0; (key = key_set_next(&keys, key)) < KEY_COUNT; key++) {
        for (size_t i = first; i < raw->values.count; i++) {
            if (raw->values.items[i].key == key) {
                ARRAY_PUSH(out, &raw->values.items[i]);
            }
        }
    }
}

/* A further line of a repeatable key would replace the earlier ones, unless that key adds. */
static bool can_extend_prepared(const RawSection *raw, const Defaults *below) {
    if (raw->prepared == NULL || !defaults_is_based_on(raw->prepared, below)) {
        return false;
    }
    for (size_t i = raw->prepared_count; i < raw->values.count; i++) {
        if (key_repeats(raw->values.items[i].key) && !key_adds(raw->values.items[i].key)) {
            return false;
        }
    }
    return true;
}

static bool update_prepared(RawSection *raw, Defaults *below, const DefaultsContext *context) {
    const bool is_new = !can_extend_prepared(raw, below);
    if (is_new) {
        defaults_free(raw->prepared);
        raw->prepared = defaults_new(context->pool, below);
        raw->prepared_count = 0;
    }
    if (!defaults_repeat_error(raw->prepared, context->errors)) {
        return false;
    }
    if (is_new || raw->prepared_count < raw->values.count) {
        RawValues values = {0};
        raw_section_sort(raw, raw->prepared_count, &values);
        defaults_extend(raw->prepared, context, &values);
        raw->prepared_count = raw->values.count;
        free(values.items);
    }
    return !defaults_has_error(raw->prepared);
}

Defaults *raw_section_defaults(RawSection *raw, const DefaultsContext *context) {
    Defaults *prepared = NULL;
    for (const RawSection *done = NULL; done != raw;) {
        RawSection *next = raw;
        while (next->defaults != done) {
            next = next->defaults;
        }
        /* A section with no values reuses the defaults below it, as most files' sections do. */
        if (next->values.count > 0 || prepared == NULL) {
            if (!update_prepared(next, prepared, context)) {
                return NULL;
            }
            prepared = next->prepared;
        }
        done = next;
    }
    return prepared;
}

const char *raw_section_text(const RawSection *raw, KeyId key, const char *otherwise) {
    for (size_t i = 0; raw != NULL && i < raw->values.count; i++) {
        if (raw->values.items[i].key == key) {
            return raw->values.items[i].text;
        }
    }
    return otherwise;
}
