#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "base/text.h"
#include "jobs/formats/crontab_guard.h"

static void guards_are_found(UNUSED void **state) {
    static const struct {
        const char *guard;
        const char *rest;
        bool skips_if_true;
    } LINES[] = {
        {"test -x a", " && a", false},
        {"test -x a", "&&a|b >c 2>&1;", false},
        {"test -x a", " && a # || b", false},
        {"test -x a -a \\! -d b", " && perl -e 'a || b; c' && a", false},
        {"[ \"$(date +%u)\" = 1 ]", " && a", false},
        {"[ $(($(date +%W) % 2)) = 0 ]", " && a", false},
        {"[ \"$(a \")\" && b)\" = '&&' -o `a || b` = ${c:-&&} ]", " && a", false},
        {"[ -x a ] && [ ! -d b ]", " && a", false},
        {"[ -x a ]", " && if [ ! -d b ]; then a || b; fi", false},
        {"[ -x a ]", " && for x in done fi; do a; done && b", false},
        {"command -v a > /dev/null 2>&1", " && a 1 1", false},
        {"test -e a", " || exit 0; a; b", false},
        {"if [ -x a ] && [ b ]", "; then if c; then d; else e; fi; fi", false},
        {"test -e a", " && exit; a", true},
        {"test -e a", " || MODE=1 a -r || b", true},
        {"test -x a", " || { cd / && run-parts b; }", true},
        {"test -x a", " || ( cd / && run-parts b )", true},
        {"[ a ] && [ b ] || [ c ]", " || a", true},
    };
    for (size_t i = 0; i < COUNT_OF(LINES); i++) {
        AUTO_FREE char *line = text_format("%s%s", LINES[i].guard, LINES[i].rest);
        const Guard guard = crontab_guard_find(line, "/bin/sh");
        if (guard.length != strlen(LINES[i].guard) ||
            guard.skips_if_true != LINES[i].skips_if_true) {
            fail_msg("%s: %d, %d", line, guard.length, guard.skips_if_true);
        }
    }
}

static void other_lines_are_left_alone(UNUSED void **state) {
    static const char *const LINES[] = {
        "test -x a",
        "[ a ] && [ b ]",
        "tests && a",
        "command a && b",
        "a && test b && c",
        "! test a && b",
        "[[ a ]] && b",
        "test a; b && c",
        "test a | b && c",
        "test a # && b",
        "test a &&",
        "test a && b || c",
        "test a || b && c",
        "test a && b; c",
        "if test a; then b; else c; fi",
        "if test a; then b; fi; c",
        "if test a; then b; fi | c",
        "if test a && b; then c; fi",
        "if test a; b; then c; fi",
        "test a && b &",
        "test a && { b; }; c",
        "test a && echo { ; echo }",
        "test a && b &>/dev/null",
        "test a || exit 1; b",
        "test a || exit 1",
        "[ a ] || [ b ] && c",
        "test a >file && b",
        "command -v a &>/dev/null && a",
        "test 'a && b",
        "test \"a && b",
        "test $'\\' && ' && b",
        "test $(case a in a) b && c;; esac) && d",
        "test $(a #) && b",
        "test ${a:-\"} && \"} && b",
        "test `a \\` && b\\`` && c",
        "test $($($($($($($($($(a))))))))) && b",
        "test a && cat <<END",
    };
    for (size_t i = 0; i < COUNT_OF(LINES); i++) {
        if (crontab_guard_find(LINES[i], "/bin/sh").length != 0) {
            fail_msg("%s is split", LINES[i]);
        }
    }
}

static void the_shell_counts(UNUSED void **state) {
    assert_int_equal(crontab_guard_find("test a &>/dev/null && b &>c", "/bin/bash").length, 18);
    assert_int_equal(crontab_guard_find("test a && b", "/usr/bin/fish").length, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(guards_are_found),
        cmocka_unit_test(other_lines_are_left_alone),
        cmocka_unit_test(the_shell_counts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
