/* An inih built with other options than Debian's reads a job file just the same. This program's
 * own ini_parse_stream takes the library's place, and acts out each option that ini.h describes. */
#include <ini.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "jobs/formats/ini_reader.h"

typedef enum Option {
    STOP_ON_FIRST_ERROR = 1,
    ALLOW_NO_VALUE = 2,
    NO_HASH_COMMENTS = 4,
    SHORT_LINES = 8,
    ALL_OPTIONS = 15,
} Option;

static unsigned options;

int ini_parse_stream(ini_reader reader, void *stream, ini_handler handler, void *user) {
    char line[200];
    int first_error = 0;
    for (int number = 1; reader(line, (options & SHORT_LINES) != 0 ? 32 : 200, stream) != NULL;
         number++) {
        if (line[0] == ';' || (line[0] == '#' && (options & NO_HASH_COMMENTS) == 0)) {
            continue;
        }
        char *value = line;
        const char *name = strsep(&value, "=:");
        if (value != NULL || (options & ALLOW_NO_VALUE) != 0) {
            handler(user, "", name, value);
        } else if ((options & STOP_ON_FIRST_ERROR) != 0) {
            return number;
        } else if (first_error == 0) {
            first_error = number;
        }
    }
    return first_error;
}

static void on_section(void *seen, const char *name, UNUSED const Place *place) {
    buffer_printf(seen, "[%s] ", name);
}

static void on_entry(void *seen, const KeyEntry *entry) {
    buffer_printf(seen, "%s=%s ", entry->key, entry->value);
}

static void on_mistake(void *seen, const Place *place, UNUSED const Error *error) {
    buffer_printf(seen, "!%zu ", place->line);
}

static void no_option_changes_the_reading(UNUSED void **state) {
    for (options = 0; options <= ALL_OPTIONS; options++) {
        AUTO_BUFFER content = {0};
        AUTO_BUFFER seen = {0};
        buffer_add(&content, "[a]\n# user = root\nstray\nuser = bob ; c\n[b]\n"
                             "command = echo a line that is longer than the shortest buffer\nend");
        ini_read(&content, "a.ini",
                 &(IniHandler){key_form_of, on_section, on_entry, on_mistake, &seen});
        assert_string_equal(seen.data, "[a] !3 user=bob [b] command=echo a line that is longer "
                                       "than the shortest buffer !7 ");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(no_option_changes_the_reading)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
