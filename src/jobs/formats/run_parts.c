#include "jobs/formats/run_parts.h"

#include <string.h>

#include "jobs/formats/crontab_guard.h"

#define BLANKS " \t"
/* These need no quotes in a shell. */
#define PATH_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-+@,:"

static bool take_operator(const char **at, const char *text) {
    const char *start = *at + strspn(*at, BLANKS);
    const bool found = text_starts_with(start, text);
    *at = found ? start + strlen(text) : *at;
    return found;
}

static bool take_word(const char **at, const char *word) {
    const char *end = *at;
    const bool found = take_operator(&end, word) && strchr(BLANKS ";)", *end) != NULL;
    *at = found ? end : *at;
    return found;
}

/* An absolute path, without any slash at its end; or NULL. */
static char *take_path(const char **at) {
    const char *start = *at + strspn(*at, BLANKS);
    size_t length = strspn(start, PATH_CHARACTERS);
    if (*start != '/' || strchr(BLANKS ";)&", start[length]) == NULL) {
        return NULL;
    }
    *at = start + length;
    while (length > 1 && start[length - 1] == '/') {
        length--;
    }
    return text_copy_part(start, length);
}

/* [cd PATH &&] [nice] run-parts [OPTION...] PATH [>/dev/null] [2>&1] */
static bool take_call(const char **at, RunParts *parts) {
    if (take_word(at, "cd")) {
        AUTO_FREE char *directory = take_path(at);
        if (directory == NULL || !take_operator(at, "&&")) {
            return false;
        }
        buffer_printf(&parts->before, "cd %s && ", directory);
    }
    buffer_add(&parts->before, take_word(at, "nice") ? "nice " : "");
    if (!take_word(at, "run-parts") && !take_word(at, "/bin/run-parts") &&
        !take_word(at, "/usr/bin/run-parts")) {
        return false;
    }
    for (bool more = true; more;) {
        const bool is_lsb = take_word(at, "--lsbsysinit");
        parts->has_lsb_names |= is_lsb;
        more = is_lsb || take_word(at, "--report") || take_word(at, "--verbose") ||
               take_word(at, "-v") || take_word(at, "--");
    }
    parts->directory = take_path(at);
    const char *redirections = *at;
    while (take_word(at, "2>&1") || take_word(at, "2>/dev/null") || take_word(at, ">/dev/null") ||
           take_word(at, "> /dev/null")) {
    }
    buffer_append(&parts->after, redirections, (size_t)(*at - redirections));
    return parts->directory != NULL;
}

bool run_parts_parse(const char *command, const char *shell, RunParts *parts) {
    if (strstr(command, "run-parts") == NULL || text_equal(shell, NO_SHELL)) {
        return false;
    }
    const Guard guard = crontab_guard_find(command, shell);
    const char *at = command + guard.length;
    if (guard.length > 0 && !take_operator(&at, guard.skips_if_true ? "||" : "&&")) {
        return false;
    }
    const char *closer = take_word(&at, "{") ? "}" : take_operator(&at, "(") ? ")" : "";
    if (!take_call(&at, parts)) {
        return false;
    }
    const bool has_semicolon = take_operator(&at, ";");
    const bool is_closed = take_operator(&at, closer) && (has_semicolon || closer[0] != '}');
    at += strspn(at, BLANKS);
    return is_closed && (*at == '\0' || (*at == '#' && strchr(BLANKS, at[-1]) != NULL));
}

void run_parts_free(RunParts *parts) {
    free(parts->directory);
    buffer_free(&parts->before);
    buffer_free(&parts->after);
    texts_free(&parts->scripts);
    texts_free(&parts->ignored);
}

static char *name_of(const RunParts *parts, const char *script) {
    return text_format("%s.%s", basename(parts->directory), basename(script));
}

bool run_parts_can_split(const RunParts *parts, const RawSection *keys) {
    for (; keys != NULL; keys = keys->defaults) {
        if (raw_section_has(keys, KEY_OK_EXIT) || raw_section_has(keys, KEY_EXPECT_OUTPUT) ||
            raw_section_has(keys, KEY_INPUT)) {
            return false;
        }
    }
    for (size_t i = 0; i < parts->scripts.count; i++) {
        const char *script = parts->scripts.items[i];
        AUTO_FREE char *name = name_of(parts, script);
        if (script[strspn(script, PATH_CHARACTERS)] != '\0' || !job_name_check(name, &(Error){0})) {
            return false;
        }
    }
    return parts->scripts.count <= MOST_SCRIPTS;
}

/* How a process runs, and who is told. The other keys are about the line's run as a whole. */
static bool is_passed_to_scripts(KeyId key) {
    static const KeyId KEYS[] = {
        KEY_TIMEZONE,    KEY_KILL_AFTER,   KEY_MAIL_TO,      KEY_MAIL_ON,   KEY_MAIL_FROM,
        KEY_USER,        KEY_GROUP,        KEY_DIRECTORY,    KEY_NICE,      KEY_SHELL,
        KEY_ENV,         KEY_ENV_FILE,     KEY_INHERIT_ENV,  KEY_ENABLED,   KEY_OPERATORS,
        KEY_STUCK_AFTER, KEY_ALERT_AFTER,  KEY_ALERT_REPEAT, KEY_ON_ALERT,  KEY_ALERT_TO,
        KEY_ALERT_URL,   KEY_ALERT_OUTPUT, KEY_PAM,          KEY_LIKE_CRON, KEY_MEMORY_MAX,
        KEY_CPU_QUOTA,   KEY_TASKS_MAX,    KEY_PROPERTY,     KEY_IO_CLASS,  KEY_FAIL_OUTPUT,
        KEY_ALLOW,       KEY_ALERT_HEADER};
    for (size_t i = 0; i < COUNT_OF(KEYS); i++) {
        if (KEYS[i] == key) {
            return true;
        }
    }
    return false;
}

static void copy_keys(RawSection *to, const RawSection *from) {
    for (size_t i = 0; from != NULL && i < from->values.count; i++) {
        const RawValue *value = &from->values.items[i];
        if (is_passed_to_scripts(value->key)) {
            raw_section_put(to, value->key, value->text, &value->place);
        }
    }
}

/* The line's job has had the same keys, and so has any warnings about them. */
static void ignore_problem(UNUSED void *context, UNUSED const Problem *problem) {
}

Job *run_parts_make_jobs(const RunParts *parts, const Job *line, const RawSection *keys,
                         Builder *builder) {
    CLEANUP(raw_section_clear) RawSection of_config = {0};
    CLEANUP(raw_section_clear) RawSection of_file = {.defaults = &of_config};
    CLEANUP(raw_section_clear) RawSection of_line = {.defaults = &of_file};
    copy_keys(&of_config, keys->defaults->defaults);
    copy_keys(&of_file, keys->defaults);
    copy_keys(&of_line, keys);
    const Place place = {.path = line->path, .line = line->line};
    raw_section_put(&of_line, KEY_PART_OF, line->name, &place);
    Job *first = NULL;
    Job **tail = &first;
    for (size_t i = 0; i < parts->scripts.count; i++, tail = &(*tail)->next_in_file) {
        AUTO_FREE char *name = name_of(parts, parts->scripts.items[i]);
        AUTO_FREE char *command = text_format("%s%s%s", buffer_text(&parts->before),
                                              parts->scripts.items[i], buffer_text(&parts->after));
        CLEANUP(raw_section_clear) RawSection own = {.defaults = &of_line};
        raw_section_put(&own, KEY_COMMAND, command, &place);
        *tail = builder_make_job(
            builder, &own,
            &(SectionErrors){.sink = {ignore_problem, NULL}, .job = name, .header = place});
    }
    return first;
}
