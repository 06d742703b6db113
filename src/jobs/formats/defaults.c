#include "jobs/formats/defaults.h"

#include <string.h>

#include "base/hash.h"
#include "base/text.h"
#include "jobs/keys/pattern.h"

typedef struct LinesInSyntax {
    Syntax syntax;
    ReadLines lines;
} LinesInSyntax;

/* Of `schedule` or `except`. */
typedef struct Lines {
    ARRAY(RawValue) own;
    size_t inherited;
    ARRAY(LinesInSyntax) read;
} Lines;

/* A hash for each key, of its values that count. Their sum does not depend on which section gave
 * which, so it tells whether a job has changed. */
typedef struct Digests {
    uint64_t of[KEY_COUNT];
} Digests;

struct Defaults {
    Pool *pool;
    Defaults *below;
    uint64_t generation; /* new each time it is extended */
    uint64_t generation_below;
    const JobSettings *settings;
    SharedError error;
    KeySet given; /* here or below */
    RawValue last[KEY_COUNT];
    Digests digests;
    Lines lines[KEY_EXCEPT + 1];
};

typedef ARRAY(ReferencedFile *) ReferencedFiles;

Defaults *defaults_new(Pool *pool, Defaults *below) {
    Defaults *defaults = below != NULL ? memory_copy(below, sizeof *below) : NEW(Defaults);
    defaults->pool = pool;
    defaults->below = below;
    defaults->generation_below = defaults->generation;
    settings_retain(defaults->settings);
    for (KeyId key = KEY_SCHEDULE; key <= KEY_EXCEPT; key++) {
        defaults->lines[key] =
            (Lines){.inherited = below != NULL ? defaults_line_count(below, key) : 0};
    }
    return defaults;
}

static void forget_readings(Pool *pool, Lines *lines) {
    for (; lines->read.count > 0; lines->read.count--) {
        const ReadLines *read = &lines->read.items[lines->read.count - 1].lines;
        shared_lines_release(pool, read->lines);
        free(read->error.problem);
    }
}

void defaults_free(Defaults *defaults) {
    if (defaults == NULL) {
        return;
    }
    for (KeyId key = KEY_SCHEDULE; key <= KEY_EXCEPT; key++) {
        forget_readings(defaults->pool, &defaults->lines[key]);
        free(defaults->lines[key].read.items);
        free(defaults->lines[key].own.items);
    }
    settings_release(defaults->pool, defaults->settings);
    free(defaults->error.problem);
    free(defaults);
}

static ReferencedFile *find_file(const DefaultsContext *context, const char *path,
                                 EventFilter filter, const Place *place) {
    const FileResolver *file_resolver = &context->pool->file_resolver;
    Error error;
    error_set(&error, "this file is not allowed to refer to other files");
    ReferencedFile *file = file_resolver->find != NULL && origin_user(context->origin) == 0
                               ? file_resolver->find(file_resolver->context, path, filter, &error)
                               : NULL;
    if (file == NULL) {
        section_errors_add_error(context->errors, place, &error);
    } else if (file->warning != NULL) {
        section_errors_add_message(context->errors, SEVERITY_WARNING, place, file->warning);
    }
    return file;
}

/* The key's patterns: the section's own, which `lines` then holds, or else the inherited ones. Sets
 * `given` to one of its own values, if it has any. */
static const char *patterns_of(const RawValues *chosen, KeyId key, const char *inherited,
                               Buffer *lines, const RawValue **given) {
    for (size_t i = 0; i < chosen->count; i++) {
        const RawValue *value = chosen->items[i];
        if (value->key == key) {
            inherited = NULL;
            *given = value;
            if (value->text[0] != '\0') {
                buffer_printf(lines, "%s\n", value->text);
            }
        }
    }
    return lines->length > 0 ? lines->data : inherited;
}

static bool has_bad_pattern(const RawValues *chosen) {
    for (size_t i = 0; i < chosen->count; i++) {
        const RawValue *value = chosen->items[i];
        if ((value->key == KEY_HOLIDAYS_MATCH || value->key == KEY_HOLIDAYS_IGNORE) &&
            !pattern_check(value->text, &(Error){0})) {
            return true;
        }
    }
    return false;
}

/* Finds all the section's lists of holidays, unless it leaves the inherited ones as they are. With
 * patterns of its own, it needs another reading of those too. */
static bool find_files(const JobSettings *below, const DefaultsContext *context,
                       const RawValues *chosen, ReferencedFiles *files) {
    const EventFilter inherited = below != NULL ? below->holiday_filter : (EventFilter){0};
    AUTO_BUFFER match = {0};
    AUTO_BUFFER ignore = {0};
    const RawValue *pattern = NULL;
    EventFilter filter;
    filter.match = patterns_of(chosen, KEY_HOLIDAYS_MATCH, inherited.match, &match, &pattern);
    filter.ignore = patterns_of(chosen, KEY_HOLIDAYS_IGNORE, inherited.ignore, &ignore, &pattern);
    const size_t inherited_count = below != NULL ? below->holiday_file_count : 0;
    bool valid = true;
    for (size_t i = 0; i < inherited_count; i++) {
        ReferencedFile *file = below->holiday_files[i];
        file = pattern != NULL ? find_file(context, file->path, filter, &pattern->place) : file;
        valid = valid && file != NULL;
        ARRAY_PUSH(files, file);
    }
    for (size_t i = 0; i < chosen->count; i++) {
        const RawValue *value = chosen->items[i];
        if (value->key == KEY_HOLIDAYS) {
            /* A relative path starts at the directory of the file that gives it. */
            const char *beside = value->place.path;
            const int prefix = value->text[0] == '/' ? 0 : (int)(basename(beside) - beside);
            AUTO_FREE char *path = text_format("%.*s%s", prefix, beside, value->text);
            ReferencedFile *file = find_file(context, path, filter, &value->place);
            valid = valid && file != NULL;
            ARRAY_PUSH(files, file);
        }
    }
    if (!valid || (pattern == NULL && files->count == inherited_count)) {
        files->count = 0;
    }
    return valid;
}

/* A job keeps its own command and description, but a default one is shared. */
static bool is_setting(const RawValue *value, bool of_defaults) {
    return value->key >= KEY_FIRST_SETTING ||
           (value->key > KEY_EXCEPT && (of_defaults || value->text[0] == '\0'));
}

/* A token belongs to the URLs that it was written beside, so other URLs do not inherit it. */
static bool drops_headers(const Defaults *defaults, const KeySet *given) {
    return key_set_has(given, KEY_ALERT_URL) && !key_set_has(given, KEY_ALERT_HEADER) &&
           defaults->settings != NULL && defaults->settings->alert_headers != NULL;
}

/* Inherited dates are read again with a new zone, and checked against a new date. */
static void choose_settings(const Defaults *defaults, const RawValues *values, bool of_defaults,
                            RawValues *chosen) {
    KeySet given = {0};
    for (size_t i = 0; i < values->count; i++) {
        key_set_add(&given, values->items[i]->key);
    }
    KeySet inherited = {0};
    for (KeyId key = KEY_NOT_BEFORE; key <= KEY_NOT_AFTER && key_set_affects_dates(&given); key++) {
        if (key_set_has(&defaults->given, key) && !key_set_has(&given, key)) {
            key_set_add(&inherited, key);
        }
    }
    static const RawValue NO_HEADER = {.key = KEY_ALERT_HEADER, .text = ""};
    if (drops_headers(defaults, &given)) {
        key_set_add(&inherited, KEY_ALERT_HEADER);
    }
    KeyId again = key_set_next(&inherited, 0);
    for (size_t i = 0; i < values->count || again < KEY_COUNT;) {
        if (i == values->count || again < values->items[i]->key) {
            ARRAY_PUSH(chosen, again == KEY_ALERT_HEADER ? &NO_HEADER : &defaults->last[again]);
            again = key_set_next(&inherited, again + 1);
        } else if (is_setting(values->items[i++], of_defaults)) {
            ARRAY_PUSH(chosen, values->items[i - 1]);
        }
    }
}

/* Updates the digests. `chosen` is not empty, unless the defaults have no settings yet. */
static const JobSettings *take_settings(const Defaults *defaults, const DefaultsContext *context,
                                        const RawValues *chosen, Digests *digests) {
    ReferencedFiles files = {0};
    /* settings_take reports a bad pattern. */
    const bool valid = context->origin == NULL || has_bad_pattern(chosen) ||
                       find_files(defaults->settings, context, chosen, &files);
    for (size_t i = 0; i < chosen->count; i++) {
        const RawValue *value = chosen->items[i];
        uint64_t *digest = &digests->of[value->key];
        const bool adds =
            key_adds(value->key) || (i > 0 && chosen->items[i - 1]->key == value->key);
        *digest = hash_add_text((adds ? *digest : 0) + value->key, value->text);
    }
    SettingsParts parts = {defaults->settings, chosen, files.items, files.count, 0};
    for (KeyId key = KEY_FIRST_SETTING; key < KEY_COUNT; key++) {
        parts.digest += digests->of[key];
    }
    const bool inherits = files.count == 0 && defaults->settings != NULL;
    for (size_t i = 0; i < (inherits ? defaults->settings->holiday_file_count : files.count); i++) {
        parts.digest += (inherits ? defaults->settings->holiday_files : files.items)[i]->digest;
    }
    const JobSettings *settings = settings_take(context->pool, &parts, context->errors);
    free(files.items);
    if (!valid) {
        settings_release(context->pool, settings);
    }
    return valid ? settings : NULL;
}

static void note_value(Defaults *defaults, const RawValue *value) {
    key_set_add(&defaults->given, value->key);
    defaults->last[value->key] = *value;
    if (value->key <= KEY_EXCEPT) {
        Lines *lines = &defaults->lines[value->key];
        forget_readings(defaults->pool, lines);
        lines->inherited = value->key == KEY_EXCEPT ? lines->inherited : 0;
        ARRAY_PUSH(&lines->own, *value);
    }
}

void defaults_extend(Defaults *defaults, const DefaultsContext *context, const RawValues *values) {
    RawValues chosen = {0};
    choose_settings(defaults, values, true, &chosen);
    if (chosen.count > 0 || defaults->settings == NULL) {
        SectionErrors errors = shared_error_record(&defaults->error, context->errors);
        const JobSettings *settings =
            take_settings(defaults, &(DefaultsContext){context->pool, context->origin, &errors},
                          &chosen, &defaults->digests);
        free(errors.first_error);
        if (settings != NULL) {
            settings_release(defaults->pool, defaults->settings);
            defaults->settings = settings;
        }
    }
    free(chosen.items);
    for (size_t i = 0; i < values->count; i++) {
        note_value(defaults, values->items[i]);
    }
    defaults->generation = ++defaults->pool->defaults_generations;
}

bool defaults_is_based_on(const Defaults *defaults, const Defaults *below) {
    return defaults->below == below &&
           (below == NULL || below->generation == defaults->generation_below);
}

bool defaults_repeat_error(const Defaults *defaults, SectionErrors *errors) {
    return shared_error_repeat(&defaults->error, errors);
}

bool defaults_has_error(const Defaults *defaults) {
    return defaults->error.problem != NULL;
}

const JobSettings *defaults_settings(const Defaults *defaults) {
    return defaults->settings;
}

const RawValue *defaults_value(const Defaults *defaults, KeyId key) {
    return key_set_has(&defaults->given, key) ? &defaults->last[key] : NULL;
}

const JobSettings *defaults_take_settings(const Defaults *defaults, const DefaultsContext *context,
                                          const RawValues *values) {
    RawValues chosen = {0};
    choose_settings(defaults, values, false, &chosen);
    if (chosen.count == 0) {
        settings_retain(defaults->settings);
        return defaults->settings;
    }
    Digests digests = defaults->digests;
    const JobSettings *settings = take_settings(defaults, context, &chosen, &digests);
    free(chosen.items);
    return settings;
}

size_t defaults_line_count(const Defaults *defaults, KeyId key) {
    return defaults->lines[key].inherited + defaults->lines[key].own.count;
}

void defaults_add_lines(const Defaults *defaults, KeyId key, RawValues *out) {
    const size_t start = out->count;
    out->count += defaults_line_count(defaults, key);
    out->items = memory_grow(out->items, &out->capacity, out->count, sizeof(RawValue *));
    for (size_t end = out->count; end > start; defaults = defaults->below) {
        for (size_t i = defaults->lines[key].own.count; i-- > 0;) {
            out->items[--end] = &defaults->lines[key].own.items[i];
        }
    }
}

ReadLines *defaults_read_lines(Defaults *defaults, KeyId key, Syntax syntax) {
    while (defaults->lines[key].own.count == 0 && defaults->below != NULL) {
        defaults = defaults->below;
    }
    Lines *lines = &defaults->lines[key];
    size_t i = 0;
    while (i < lines->read.count && lines->read.items[i].syntax != syntax) {
        i++;
    }
    if (i == lines->read.count) {
        ARRAY_PUSH(&lines->read, (LinesInSyntax){.syntax = syntax});
    }
    return &lines->read.items[i].lines;
}
