/* The base library, and the civil calendar. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>

#include "base/error.h"
#include "base/file.h"
#include "base/hash.h"
#include "base/json.h"
#include "base/table.h"
#include "base/text.h"
#include "base/utf8.h"
#include "base/wire.h"
#include "calendar/time/civil.h"
#include "scratch.h"

/* The example in the appendix of Aumasson and Bernstein's SipHash paper. */
static void test_siphash_gives_the_published_value(UNUSED void **state) {
    const HashKey key = {0x0706050403020100, 0x0f0e0d0c0b0a0908};
    const uint8_t message[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14};
    assert_int_equal(hash_keyed(key, message, sizeof message), 0xa129ca6149be45e5);
}

static void test_fingerprints_keep_values_apart(UNUSED void **state) {
    assert_int_not_equal(hash_add_text(0, NULL), hash_add_text(0, ""));
    assert_int_not_equal(hash_add_text(hash_add_text(0, "ab"), "c"),
                         hash_add_text(hash_add_text(0, "a"), "bc"));
    assert_int_not_equal(hash_add_number(1, 2), hash_add_number(2, 1));
}

static void test_buffer_grows_and_shrinks(UNUSED void **state) {
    AUTO_BUFFER buffer = {0};
    assert_string_equal(buffer_text(&buffer), "");
    buffer_printf(&buffer, "%1000s", "end");
    buffer_add_char(&buffer, '!');
    buffer_drop_front(&buffer, 997);
    AUTO_FREE char *text = buffer_take(&buffer);
    assert_string_equal(text, "end!");
    assert_int_equal(buffer.length, 0);
}

static void test_utf8_validity(UNUSED void **state) {
    static const char *const VALID[] = {"", "a\u00e9\u20ac", "\xf4\x8f\xbf\xbf"};
    /* A stray byte, overlong forms, a surrogate, beyond the last character, and cut short. */
    static const char *const INVALID[] = {"\x80",         "\xc0\xaf",         "\xe0\x9f\xbf",
                                          "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe2\x82"};
    for (size_t i = 0; i < COUNT_OF(VALID); i++) {
        assert_true(utf8_is_valid(VALID[i], strlen(VALID[i])));
    }
    for (size_t i = 0; i < COUNT_OF(INVALID); i++) {
        assert_false(utf8_is_valid(INVALID[i], strlen(INVALID[i])));
    }
}

static void test_utf8_for_a_terminal(UNUSED void **state) {
    static const char WILD[] = "\u00e9\t\n\x1b[m\xff\xe2\x80\xa8";
    AUTO_BUFFER escaped = {0};
    utf8_escape(&escaped, WILD, strlen(WILD));
    assert_string_equal(escaped.data, "\u00e9 \\n\\x1b[m\\xff\\u2028");

    static const char MIXED[] = "e\u0301\u65e5\u672c";
    assert_int_equal(utf8_width(MIXED, strlen(MIXED)), 5);
    assert_int_equal(utf8_boundary(MIXED, 5), 3);
}

static void test_json_takes_any_bytes(UNUSED void **state) {
    AUTO_JSON *value = json_text("\"\xff\n");
    AUTO_BUFFER text = {0};
    json_append(&text, value);
    assert_string_equal(text.data, "\"\\\"\ufffd\\n\"");
}

typedef struct Word {
    TableNode node;
    char text[16];
} Word;

static const char *word_key(const TableNode *node) {
    return CONTAINER_OF(node, Word, node)->text;
}

static void test_random_keys_differ(UNUSED void **state) {
    const HashKey first = hash_random_key();
    const HashKey second = hash_random_key();
    assert_true(first.low != second.low && first.high != second.high);
}

/* With the key 0, a user could work out which names collide. */
static void test_a_table_has_a_seed(UNUSED void **state) {
    Word word = {.text = "a"};
    Table table = {.key_of = word_key};
    table_add(&table, &word.node);
    assert_int_not_equal(word.node.hash, (uint32_t)hash_keyed((HashKey){0}, "a", 1));
    assert_int_not_equal(word.node.hash, (uint32_t)hash_add_text(0, "a"));
    table_clear(&table, NULL);
}

static void test_table_finds_what_it_holds(UNUSED void **state) {
    enum { COUNT = 1000 };
    AUTO_FREE Word *words = memory_new(COUNT, sizeof *words);
    Table table = {.key_of = word_key};
    assert_null(table_find(&table, "0"));
    for (int i = 0; i < COUNT; i++) {
        snprintf(words[i].text, sizeof words[i].text, "%d", i);
        table_add(&table, &words[i].node);
    }
    for (int i = 0; i < COUNT; i += 2) {
        table_remove(&table, &words[i].node);
    }
    for (int i = 0; i < COUNT; i++) {
        assert_ptr_equal(table_find(&table, words[i].text), i % 2 == 1 ? &words[i].node : NULL);
    }
    size_t visited = 0;
    for (const TableNode *node = NULL; (node = table_next(&table, node)) != NULL;) {
        visited++;
    }
    assert_int_equal(visited, COUNT / 2);
    table_clear(&table, NULL);
    assert_null(table_find(&table, "1"));
}

static void test_nearest_word(UNUSED void **state) {
    static const char *const KNOWN[] = {"schedule", "shell",   "timeout", "timezone", "user",
                                        "list",     "history", "env",     "env-file"};
    static const char *const CASES[][2] = {
        {"shedule", "schedule"}, {"uesr", "user"},    {"TIMEOUTS", "timeout"},
        {"sched", "schedule"},   {"hist", "history"}, {"env-fiel", "env-file"},
        {"environment", "env"},  {"banana", NULL},    {"", NULL},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Nearest nearest = {.word = CASES[i][0]};
        for (size_t k = 0; k < COUNT_OF(KNOWN); k++) {
            nearest_offer(&nearest, KNOWN[k]);
        }
        if (!text_equal(nearest.best, CASES[i][1])) {
            fail_msg("\"%s\" was taken for \"%s\"", CASES[i][0], nearest.best);
        }
    }
}

static void test_numbers_are_digits_only(UNUSED void **state) {
    static const char *const BAD[] = {"", " 1", "-1", "+1", "1x", "101", "99999999999999999999"};
    uint64_t number;
    for (size_t i = 0; i < COUNT_OF(BAD); i++) {
        assert_false(text_to_number(BAD[i], 10, 100, &number));
    }
    assert_true(text_to_number("022", 8, 100, &number));
    assert_int_equal(number, 18);
}

static void test_caret_stands_under_the_place(UNUSED void **state) {
    AUTO_BUFFER wide = {0};
    error_draw_caret(&wide, "\u65e5\x01x", 4);
    assert_string_equal(wide.data, "    \u65e5\\x01x\n          ^\n");

    AUTO_FREE char *text = text_format("%500s%500s", "x", "");
    AUTO_BUFFER clipped = {0};
    error_draw_caret(&clipped, text, 499);
    const char *second_line = strchr(clipped.data, '\n') + 1;
    assert_int_equal(strcspn(second_line, "^"), strcspn(clipped.data, "x"));
    assert_true(clipped.length < 250);
}

static void test_only_regular_files_within_the_limit_are_read(void **state) {
    scratch_write_text(*state, "four", "1234");
    AUTO_FREE char *path = scratch_path(*state, "four");
    AUTO_FREE char *fifo = scratch_path(*state, "fifo");
    AUTO_BUFFER text = {0};
    assert_true(file_read(path, 4, &text));
    assert_string_equal(text.data, "1234");
    assert_true(!file_read(path, 3, &text) && errno == EFBIG);
    assert_true(!file_read(*state, 4, &text) && errno == EISDIR);
    assert_int_equal(mkfifo(fifo, 0600), 0);
    assert_true(!file_read(fifo, 4, &text) && errno == EINVAL);
}

static void test_every_civil_date_agrees_with_glibc(UNUSED void **state) {
    for (int days = -1000; days <= civil_days((Date){YEAR_MAX + 1, 12, 31}); days++) {
        const time_t seconds = (time_t)days * SECONDS_PER_DAY;
        struct tm theirs;
        gmtime_r(&seconds, &theirs);
        const Date date = civil_date(days);
        const bool is_last = civil_date(days + 1).day == 1;
        if (date.year != theirs.tm_year + 1900 || date.month != theirs.tm_mon + 1 ||
            date.day != theirs.tm_mday || civil_weekday(days) != theirs.tm_wday ||
            civil_days(date) != days ||
            is_last != (date.day == civil_month_length(date.year, date.month))) {
            fail_msg("day %d", days);
        }
    }
}

static void test_the_wire_reader_stays_within_its_bytes(UNUSED void **state) {
    char bytes[] = "12 3 abc";
    for (size_t length = 0; length <= strlen(bytes); length++) {
        CLEANUP(wire_release) Wire wire = wire_reader(&(Buffer){bytes, length, 0});
        assert_int_equal(wire_number(&wire, "number", 0, 0, 99), length >= 3 ? 12 : 0);
        assert_string_equal(wire_text(&wire, "text", "", 9), length == 8 ? "abc" : "");
        assert_true(wire.at <= wire.end);
        assert_int_equal(wire.bad_field == NULL, length == 8);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_siphash_gives_the_published_value),
        cmocka_unit_test(test_fingerprints_keep_values_apart),
        cmocka_unit_test(test_buffer_grows_and_shrinks),
        cmocka_unit_test(test_utf8_validity),
        cmocka_unit_test(test_utf8_for_a_terminal),
        cmocka_unit_test(test_json_takes_any_bytes),
        cmocka_unit_test(test_random_keys_differ),
        cmocka_unit_test(test_a_table_has_a_seed),
        cmocka_unit_test(test_table_finds_what_it_holds),
        cmocka_unit_test(test_nearest_word),
        cmocka_unit_test(test_the_wire_reader_stays_within_its_bytes),
        cmocka_unit_test(test_numbers_are_digits_only),
        cmocka_unit_test(test_caret_stands_under_the_place),
        IN_SCRATCH(test_only_regular_files_within_the_limit_are_read),
        cmocka_unit_test(test_every_civil_date_agrees_with_glibc),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
