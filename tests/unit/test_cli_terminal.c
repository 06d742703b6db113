#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <string.h>

#include "base/utf8.h"
#include "cli/render/grid.h"

typedef struct Screen {
    Terminal terminal;
    char *text;
    size_t length;
} Screen;

static Terminal *screen_open(Screen *screen, size_t width) {
    screen->terminal = (Terminal){.file = open_memstream(&screen->text, &screen->length),
                                  .interactive = true,
                                  .unicode = true,
                                  .width = width};
    return &screen->terminal;
}

/* The caller frees the text. */
static char *screen_close(Screen *screen) {
    fclose(screen->terminal.file);
    terminal_free(&screen->terminal);
    return screen->text;
}

static void assert_shows(Screen *screen, const char *expected) {
    AUTO_FREE char *text = screen_close(screen);
    assert_string_equal(text, expected);
}

static void wraps_between_words_and_keeps_the_colour(UNUSED void **state) {
    Screen screen;
    Terminal *terminal = screen_open(&screen, 20);
    terminal->colour = true;
    terminal_add(terminal, STYLE_PLAIN, "to: ");
    terminal_hang(terminal, 4);
    terminal_add(terminal, STYLE_BOLD, "one two three four");
    terminal_line(terminal, STYLE_PLAIN, ", 日本語日本語日本語");
    assert_shows(&screen, "to: \033[1mone two three\033[0m\n"
                          "    \033[1mfour\033[0m,\n"
                          "    日本語日本語日本\n"
                          "    語\n");
}

static void keeps_a_short_quotation_together(UNUSED void **state) {
    Screen screen;
    Terminal *terminal = screen_open(&screen, 24);
    terminal_hang(terminal, 2);
    terminal_line(terminal, STYLE_PLAIN, "please write \"cron: 0 5 * * *\" to say so");
    assert_shows(&screen, "please write\n  \"cron: 0 5 * * *\" to\n  say so\n");
}

static void relays_the_same_wherever_the_output_is_split(UNUSED void **state) {
    static const char OUTPUT[] = "é\t語😀\xff\xc2\x9b\033\n\xe8\xaa";
    for (size_t split = 0; split < sizeof OUTPUT; split++) {
        Screen screen;
        Terminal *terminal = screen_open(&screen, 80);
        terminal_relay(terminal, OUTPUT, split);
        terminal_relay(terminal, OUTPUT + split, sizeof OUTPUT - 1 - split);
        terminal_end_relay(terminal);
        assert_shows(&screen, "é\t語😀\\xff\\u009b\\x1b\n\\xe8\\xaa\n");
    }
}

static void json_holds_no_controls(UNUSED void **state) {
    Screen screen;
    AUTO_JSON *value = json_text("é\x7f\xc2\x9b\n");
    terminal_json(screen_open(&screen, 80), value);
    assert_shows(&screen, "\"é\\u007f\\u009b\\n\"\n");
}

static void draw_grid(Screen *screen, size_t width) {
    static const Column COLUMNS[] = {{"NAME", COLUMN_NAME, 0},
                                     {"WHEN", COLUMN_TEXT, 0},
                                     {"EMPTY", COLUMN_TEXT, 0},
                                     {"SIZE", COLUMN_NUMBER, 1},
                                     {"NOTE", COLUMN_NOTE, 0}};
    static const char *const NAMES[] = {"日本語の長い名前-01", "a\tb"};
    AUTO_GRID grid = GRID_OF(COLUMNS);
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        grid_add(&grid, STYLE_PLAIN, NAMES[i]);
        grid_add_either(&grid, STYLE_PLAIN, "Monday noon", "Mon");
        grid_add(&grid, STYLE_PLAIN, "");
        grid_printf(&grid, STYLE_PLAIN, "%zu", i * 100);
        grid_add(&grid, STYLE_PLAIN, i == 0 ? "a remark" : "");
    }
    grid_show(&grid, screen_open(screen, width));
}

static void a_grid_gives_way_step_by_step(UNUSED void **state) {
    static const struct {
        size_t width;
        const char *picture;
    } CASES[] = {{48, "NAME                 WHEN         SIZE  NOTE\n"
                      "日本語の長い名前-01  Monday noon     0  a remark\n"
                      "a b                  Monday noon   100\n"},
                 {47, "NAME                 WHEN  SIZE  NOTE\n"
                      "日本語の長い名前-01  Mon      0  a remark\n"
                      "a b                  Mon    100\n"},
                 {31, "NAME                 WHEN  SIZE\n"
                      "日本語の長い名前-01  Mon      0\n"
                      "    a remark\n"
                      "a b                  Mon    100\n"},
                 {20, "NAME            WHEN\n"
                      "日本語の長…-01  Mon\n"
                      "    a remark\n"
                      "a b             Mon\n"}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Screen screen;
        draw_grid(&screen, CASES[i].width);
        assert_shows(&screen, CASES[i].picture);
    }
}

static void a_grid_fits_every_width(UNUSED void **state) {
    for (size_t width = 20; width < 60; width++) {
        Screen screen;
        draw_grid(&screen, width);
        AUTO_FREE char *text = screen_close(&screen);
        assert_non_null(strstr(text, "a remark"));
        for (const char *line = text; *line != '\0'; line = strchr(line, '\n') + 1) {
            assert_in_range(utf8_width(line, strcspn(line, "\n")), 1, width);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(wraps_between_words_and_keeps_the_colour),
        cmocka_unit_test(keeps_a_short_quotation_together),
        cmocka_unit_test(relays_the_same_wherever_the_output_is_split),
        cmocka_unit_test(json_holds_no_controls),
        cmocka_unit_test(a_grid_gives_way_step_by_step),
        cmocka_unit_test(a_grid_fits_every_width),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
