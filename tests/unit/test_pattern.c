#include <regex.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "jobs/keys/pattern.h"

static void usual_patterns_are_valid(UNUSED void **state) {
    static const char *const VALID[] = {
        "^(ERROR|FATAL): ", "[1-9][0-9]{2,} files?$", "[]a-]",  "[^]]",     "[[:alpha:]_-]+",
        "\\[error\\]",      "\\bfail(ed|ure)\\b",     "[äö]ß+", "a{255}|}", "^$"};
    for (size_t i = 0; i < COUNT_OF(VALID); i++) {
        Error error;
        if (!pattern_check(VALID[i], &error)) {
            fail_msg("%s: %s", VALID[i], error.message);
        }
    }
}

static void mistakes_are_refused(UNUSED void **state) {
    static const char *const BAD[] = {
        "*.log",  "(?i)error", "a.*?b", "(a)\\1",    "\\d",        "a|",    "(|a)",  "()",  "a)",
        "a{256}", "a{2,1}",    "a{,2}", "[:digit:]", "[[:word:]]", "[z-a]", "[ä-ö]", "a\\", "\xff"};
    for (size_t i = 0; i < COUNT_OF(BAD); i++) {
        if (pattern_check(BAD[i], &(Error){0})) {
            fail_msg("%s is taken", BAD[i]);
        }
    }
}

/* Otherwise a job would load, and then fail at every run. */
static void the_library_compiles_every_short_pattern_that_is_valid(UNUSED void **state) {
    static const char *const PIECES[] = {"a", "1", "(", ")", "[", "]", "{",  "}",        "|",
                                         "*", "^", "$", "-", ",", ":", "\\", "[:digit:]"};
    const size_t base = COUNT_OF(PIECES);
    for (size_t number = 1; number < base * base * base * base * base * 2; number++) {
        AUTO_BUFFER text = {0};
        for (size_t rest = number; rest > 0; rest = (rest - 1) / base) {
            buffer_add(&text, PIECES[(rest - 1) % base]);
        }
        regex_t compiled;
        if (pattern_check(text.data, &(Error){0})) {
            if (regcomp(&compiled, text.data, REG_EXTENDED | REG_NOSUB) != 0) {
                fail_msg("%s does not compile", text.data);
            }
            regfree(&compiled);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(usual_patterns_are_valid),
        cmocka_unit_test(mistakes_are_refused),
        cmocka_unit_test(the_library_compiles_every_short_pattern_that_is_valid),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
