#include "cli/import/conditions.h"

#include <string.h>

#include "base/text.h"
#include "cli/import/properties.h"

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
         (each = unit_take_next(scope->unit, scope->writer, "Unit", pattern, each)) != NULL;) {
        AUTO_FREE char *value = unit_expand(scope, each->value);
        if (scope->is_transient) {
            property_add(scope, each->key, value);
        } else if (!add_path_test(script, each->key + strlen(pattern) - 1, value, is_assert)) {
            AUTO_FREE char *check = text_format("%s=%s", each->key, value);
            shell_add_word(&for_systemd, check);
        }
    }
    if (for_systemd.length > 0) {
        Buffer *out = script_next(script);
        buffer_printf(out, "%s%ssystemd-analyze -q condition %s%s", out->length > 0 ? " " : "",
                      is_assert ? "{ " : "", for_systemd.data, is_assert ? " || exit 2; }" : "");
    }
}

void conditions_take(const UnitScope *scope, Script *condition) {
    take_checks(scope, condition, false);
    take_checks(scope, condition, true);
}
