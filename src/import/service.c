#include "import/service.h"

#include <string.h>
#include <unistd.h>

#include "base/text.h"

static const UnitSetting *take_next(const UnitScope *scope, const char *section,
                                    const char *pattern, const UnitSetting *previous) {
    return unit_take_next(scope->unit, scope->writer, section, pattern, previous);
}

/* False if test(1) cannot tell. `kind` is the key without "Condition" or "Assert". */
static bool add_path_test(Script *script, const char *kind, const char *value, bool is_assert) {
    static const char *const TESTS[][2] = {{"PathExists", "-e"},
                                           {"PathIsDirectory", "-d"},
                                           {"PathIsSymbolicLink", "-L"},
                                           {"FileNotEmpty", "-s"},
                                           {"FileIsExecutable", "-x"}};
    const bool negated = value[0] == '!';
    for (size_t i = 0; value[negated] == '/' && i < COUNT_OF(TESTS); i++) {
        if (text_equal(kind, TESTS[i][0])) {
            Buffer *out = script_next(script);
            buffer_printf(out, "%s%stest %s%s", out->length > 0 ? " " : "", is_assert ? "{ " : "",
                          negated ? "! " : "", TESTS[i][1]);
            shell_add_word(out, value + negated);
            buffer_add(out, is_assert ? " || exit 2; }" : "");
            return true;
        }
    }
    return false;
}

/* A condition that does not hold skips the run, and an assertion fails it. */
static void take_checks(const UnitScope *scope, Script *script, bool is_assert) {
    const char *pattern = is_assert ? "Assert*" : "Condition*";
    /* In one call, since those marked with | count together. */
    AUTO_BUFFER for_systemd = {0};
    for (const UnitSetting *each = NULL;
         (each = take_next(scope, "Unit", pattern, each)) != NULL;) {
        AUTO_FREE char *value = unit_expand(scope, each->value);
        if (!add_path_test(script, each->key + strlen(pattern) - 1, value, is_assert)) {
            AUTO_FREE char *check = text_format("%s=%s", each->key, value);
            shell_add_word(&for_systemd, check);
            writer_warn(scope->writer, "%.200s is left to systemd-analyze to test", check);
        }
    }
    if (for_systemd.length > 0) {
        Buffer *out = script_next(script);
        buffer_printf(out, "%s%ssystemd-analyze -q condition %s%s", out->length > 0 ? " " : "",
                      is_assert ? "{ " : "", for_systemd.data, is_assert ? " || exit 2; }" : "");
    }
}

void unit_take_conditions(const UnitScope *scope, Script *condition) {
    take_checks(scope, condition, false);
    take_checks(scope, condition, true);
}

static void take_environment(const UnitScope *scope, Variables *variables) {
    AUTO_BUFFER word = {0};
    for (const UnitSetting *each = NULL;
         (each = take_next(scope, "Service", "Environment", each)) != NULL;) {
        for (const char *rest = each->value; unit_take_word(scope, &rest, &word);) {
            AUTO_FREE char *name = unit_expand(scope, buffer_text(&word));
            if (!env_is_assignment(name)) {
                writer_warn(scope->writer, "'%.80s' is no NAME=value; systemd ignores it", name);
                continue;
            }
            char *equals = strchr(name, '=');
            *equals = '\0';
            variables_set(variables, scope->writer, name, equals + 1);
        }
    }
    variables_write(variables, scope->writer);
}

/* A path after "-" may be missing, which a job's may not. NULL if it is missing now. */
static const char *settle_optional(Writer *writer, const char *key, const char *path) {
    if (path[0] != '-') {
        return path;
    }
    path++;
    const bool exists = path[0] == '~' || access(path, F_OK) == 0;
    writer_warn(writer, "%s cannot be optional: %.200s %s", key, path,
                exists ? "exists, and runs will fail if it goes" : "is missing, and is left out");
    return exists ? path : NULL;
}

static void take_environment_file(const UnitScope *scope, bool changes_user) {
    Writer *writer = scope->writer;
    bool has_one = false;
    for (const UnitSetting *each = NULL;
         (each = take_next(scope, "Service", "EnvironmentFile", each)) != NULL;) {
        AUTO_FREE char *value = unit_expand(scope, each->value);
        const char *path = settle_optional(writer, each->key, value);
        if (path != NULL && has_one) {
            writer_warn(writer, "a job has one env-file: merge %.200s into the first", path);
        } else if (path != NULL) {
            has_one = true;
            writer_set(writer, KEY_ENV_FILE, path);
            if (changes_user) {
                writer_warn(writer, "%.200s is now read as the job's user, not as root", path);
            }
            if (scope->variables->count > 0) {
                writer_warn(writer, "env now wins over %.200s; for systemd the file won", path);
            }
        }
    }
}

/* Returns whether the job runs as another user than the service manager. */
static bool take_user(const UnitScope *scope) {
    AUTO_FREE char *user = unit_take_expanded(scope, "Service", "User");
    const char *name = user != NULL || scope->owner->system ? user : scope->owner->name;
    if (unit_take_boolean(scope, "Service", "DynamicUser")) {
        name = name != NULL ? name : "nobody";
        writer_warn(scope->writer, "no equivalent for DynamicUser: the job runs as %.80s", name);
    }
    if (name != NULL) {
        writer_set(scope->writer, KEY_USER, name);
    }
    return name != NULL && !text_equal(name, scope->owner->name);
}

static void take_directory(const UnitScope *scope) {
    AUTO_FREE char *value = unit_take_expanded(scope, "Service", "WorkingDirectory");
    const char *path =
        value != NULL ? settle_optional(scope->writer, "WorkingDirectory", value) : NULL;
    if (path != NULL || scope->owner->system) {
        writer_set(scope->writer, KEY_DIRECTORY, path != NULL ? path : "/");
    }
}

static void take_plain_settings(const UnitScope *scope, bool is_oneshot) {
    const struct {
        const char *pattern;
        KeyId key;
    } settings[] = {
        {"Group", KEY_GROUP},
        {"UMask", KEY_UMASK},
        {"Nice", KEY_NICE},
        /* All of a oneshot's work counts as its start. */
        {is_oneshot ? "Timeout?(Start)Sec" : "RuntimeMaxSec", KEY_TIMEOUT},
    };
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        AUTO_FREE char *value = unit_take_expanded(scope, "Service", settings[i].pattern);
        if (value != NULL) {
            writer_set(scope->writer, settings[i].key, value);
        }
    }
    const char *grace = unit_take(scope->unit, scope->writer, "Service", "Timeout?(Stop)Sec");
    if (text_equal(grace, "infinity") || text_equal(grace, "0")) {
        writer_warn(scope->writer, "no equivalent for an endless wait before SIGKILL");
    } else if (grace != NULL) {
        writer_set(scope->writer, KEY_KILL_AFTER, grace);
    }
}

/* Returns whether it is a oneshot. */
static bool take_type(const UnitScope *scope) {
    const char *type = unit_take(scope->unit, scope->writer, "Service", "Type");
    if (type != NULL && !text_equal(type, "oneshot") && !text_equal(type, "simple") &&
        !text_equal(type, "exec")) {
        writer_warn(scope->writer, "no equivalent for Type=%.80s: a run ends with its command",
                    type);
    }
    return text_equal(type, "oneshot");
}

/* Returns how many commands the key has. */
static size_t take_commands(const UnitScope *scope, const char *key, Script *script,
                            const char *on_failure, bool changes_user) {
    const size_t before = script->count;
    for (const UnitSetting *each = NULL; (each = take_next(scope, "Service", key, each)) != NULL;) {
        script->wants_root = false;
        script_add_line(script, scope, each->value, on_failure);
        if (script->wants_root && changes_user) {
            writer_warn(scope->writer,
                        "no equivalent for the prefix + or !: %.200s runs as the job's user",
                        each->value);
        }
    }
    return script->count - before;
}

void service_take(const UnitScope *scope, Variables *variables, Script *condition,
                  Script *command) {
    const bool changes_user = take_user(scope);
    const bool is_oneshot = take_type(scope);
    take_plain_settings(scope, is_oneshot);
    take_directory(scope);
    take_environment(scope, variables);
    take_environment_file(scope, changes_user);
    unit_take_conditions(scope, condition);
    take_commands(scope, "ExecCondition", condition, "exit 1", changes_user);
    take_commands(scope, "ExecStartPre", command, NULL, changes_user);
    if (take_commands(scope, "ExecStart", command, NULL, changes_user) == 0) {
        writer_fail(scope->writer, "%s has no ExecStart", scope->unit->name);
    }
    if (take_commands(scope, "ExecStartPost", command, NULL, changes_user) > 0 && !is_oneshot) {
        writer_warn(scope->writer,
                    "ExecStartPost now runs when ExecStart has ended, not beside it");
    }
}
