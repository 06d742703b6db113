/* Env-files. The values are those that systemd 252 gives, but for `export` and the mark. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "base/buffer.h"
#include "jobs/formats/env_file.h"

static void assign(void *out, const char *name, const char *value) {
    buffer_printf(out, "%s[%s]", name, value);
}

static void pass_over(void *out, size_t line, UNUSED const char *why) {
    buffer_printf(out, "!%zu", line);
}

static void each_file_gives_its_variables_and_the_lines_passed_over(UNUSED void **state) {
    static const char *const CASES[][2] = {
        {"A = one\n \tB\t=\ttwo  words \t\n", "A[one]B[two  words]"},
        {"A=\nB=  \nC", "A[]B[]!3"},
        {"A=\"p\\$q\"\nB=\"\\\"\\\\\\`\\n\"", "A[p$q]B[\"\\`\\n]"},
        {"A='p\\$q \"'", "A[p\\$q \"]"},
        {"A=p\\$q\\n\\\\\nB=$A ${A} `A`", "A[p$qn\\]B[$A ${A} `A`]"},
        {"A=one \\\n  two\nB=\"one\\\ntwo\"\nC='one\\\ntwo'", "A[one   two]B[onetwo]C[one\\\ntwo]"},
        {"A=\"one\nB=two\"\n?\n", "A[one\nB=two]!3"},
        {"A=x\\ \nB=x \\\n\nC=x\\", "A[x ]B[x ]C[x]"},
        {"A=\" x \" \nB=\"x\" 'y' z\nC=x\"y\" 'z'", "A[ x ]B[xyz]C[x\"y\" 'z']"},
        {"A=x # y\nB=\"x\" # y\nC=a=b", "A[x # y]B[x# y]C[a=b]"},
        {"# A=1\n  ; B=2\n\nC=3", "C[3]"},
        {"# a \\\nA=1\nB=2\n# b \\\n# c\n# d \\\\\nC=3", "!2B[2]C[3]"},
        {"A=1\r\nB='2'\r\nC=3\rD=4", "A[1]B[2]C[3]D[4]"},
        {"A=\"open\nB=2", "!1A[open\nB=2]"},
        {"1A=1\nA-B='x\ny'\n=C=1\nA B=1\nD=1", "!1!2!4!5D[1]"},
        {"export A=1\nexport\t B = 2\nexport=3\nexport =4\nexported=5\nexport C",
         "A[1]B[2]export[3]export[4]exported[5]!6"},
        {"\xEF\xBB\xBF"
         "A=caf\xC3\xA9",
         "A[caf\xC3\xA9]"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_BUFFER seen = {0};
        env_file_parse(CASES[i][0], &(EnvFileSink){assign, pass_over, &seen});
        assert_string_equal(buffer_text(&seen), CASES[i][1]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_file_gives_its_variables_and_the_lines_passed_over),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
