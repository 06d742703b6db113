/* English as input: phrases, refusals, and descriptions that read back. */
#include <string.h>

#include "base/text.h"
#include "calendar/syntax/parser.h"
#include "english_phrases.h"
#include "schedule_check.h"
#include "schedule_model.h"

enum { EVENTS_COMPARED = 150, MOST_IN_UNION = 4, ROUNDS = 1000 };

static Timetable timetable_of(const Schedule *const *schedules, size_t count, const Zone *zone) {
    return (Timetable){.schedules = schedules,
                       .schedule_count = count,
                       .zone = zone,
                       .not_before = INSTANT_NONE,
                       .not_after = INSTANT_NEVER};
}

/* Kathmandu is 45 minutes off the hour, which shows a step of elapsed time for what it is. */
static void check_same_events(ZoneCache *zones, const char *text, const Schedule *schedule,
                              const Schedule *const *others, size_t count, int events) {
    static const char *const PLACES[][2] = {{"Europe/Berlin", "2029-12-20T10:07:00Z"},
                                            {"Europe/Berlin", "2030-10-26T22:00:00Z"},
                                            {"Asia/Kathmandu", "2030-05-30T10:07:00Z"}};
    for (size_t i = 0; i < COUNT_OF(PLACES); i++) {
        const Zone *zone = must_find_zone(zones, PLACES[i][0]);
        const Timetable one = timetable_of(&schedule, 1, zone);
        const Timetable other = timetable_of(others, count, zone);
        Event a = {.start = must_parse_instant(PLACES[i][1])};
        for (int n = 0; n < events && a.start != INSTANT_NEVER; n++) {
            Event b = {INSTANT_NEVER, INSTANT_NEVER, false};
            timetable_next(&other, a.start, &b);
            if (!timetable_next(&one, a.start, &a)) {
                a = (Event){INSTANT_NEVER, INSTANT_NEVER, false};
            }
            if (a.start != b.start || a.end != b.end) {
                AUTO_BUFFER first = {0};
                append_local(&first, zone, MIN(a.start, b.start), INSTANT_NONE);
                fail_msg("\"%s\" differs at %s", text, first.data);
            }
        }
    }
}

/* Returns whether the description was accepted, with or without a prefix. */
static bool check_reads_back(ZoneCache *zones, const char *text, const Schedule *schedule) {
    static const Syntax WAYS[] = {SYNTAX_AUTO, SYNTAX_ENGLISH};
    AUTO_BUFFER words = {0};
    schedule_describe(schedule, &words);
    AUTO_FREE char *both = text_format("%s\" as \"%s", text, words.data);
    bool accepted = true;
    for (size_t i = 0; i < COUNT_OF(WAYS); i++) {
        AUTO_READING back = {0};
        Error error;
        if (syntax_read(words.data, &(SyntaxOptions){.syntax = WAYS[i], .zones = zones}, &back,
                        &error)) {
            const Schedule *again = back.schedule;
            check_same_events(zones, both, schedule, &again, 1, EVENTS_COMPARED / 5);
        } else {
            accepted = false;
        }
    }
    return accepted;
}

static void test_phrases_mean_what_they_say(void **state) {
    for (const Phrase *phrase = PHRASES; phrase < PHRASES + PHRASE_COUNT; phrase++) {
        AUTO_READING reading = must_read(*state, phrase->english);
        if (reading.syntax != SYNTAX_ENGLISH) {
            fail_msg("\"%s\" is read as %s", phrase->english, syntax_name(reading.syntax));
        }
        Reading equal[MOST_IN_UNION];
        const Schedule *schedules[MOST_IN_UNION];
        size_t count = 0;
        AUTO_FREE char *copy = text_copy(phrase->equal);
        for (char *rest = copy; rest != NULL; count++) {
            equal[count] = must_read(*state, strsep(&rest, "|"));
            schedules[count] = equal[count].schedule;
        }
        check_same_events(*state, phrase->english, reading.schedule, schedules, count,
                          EVENTS_COMPARED);
        if (!check_reads_back(*state, phrase->english, reading.schedule)) {
            fail_msg("\"%s\" does not read back", reading.normalized);
        }
        while (count > 0) {
            reading_free(&equal[--count]);
        }
    }
}

static void test_any_description_is_refused_or_reads_back(void **state) {
    Random random = {15};
    int read_back = 0;
    for (int i = 0; i < ROUNDS; i++) {
        Model model;
        model_draw(&model, &random, (Syntax)random_between(&random, SYNTAX_SNAP, SYNTAX_CRON));
        AUTO_READING reading = must_read(*state, model.text.data);
        read_back += check_reads_back(*state, model.text.data, reading.schedule);
        buffer_free(&model.text);
    }
    assert_true(read_back > ROUNDS / 20);
}

/* Some of the words of a phrase, from the start or up to the end. */
static void add_some_words(Buffer *out, Random *random) {
    const char *text = PHRASES[random_between(random, 0, (int)PHRASE_COUNT - 1)].english;
    const char *blank = strchr(text + random_between(random, 0, (int)strlen(text)), ' ');
    const bool head = blank != NULL && random_between(random, 0, 1) == 0;
    const char *from = head || blank == NULL ? text : blank;
    buffer_printf(out, "%.*s ", (int)(head ? (size_t)(blank - text) : strlen(from)), from);
}

static void test_the_description_of_any_english_reads_back(void **state) {
    Random random = {15};
    for (int accepted = 0; accepted < ROUNDS;) {
        AUTO_BUFFER text = {0};
        for (int parts = random_between(&random, 2, 3); parts > 0; parts--) {
            add_some_words(&text, &random);
        }
        Parser parser;
        buffer_set_length(&text, text.length - 1);
        parser_begin(&parser, text.data, &(SyntaxOptions){.zones = *state}, NULL, NULL);
        if (english_parse(&parser)) {
            accepted++;
            if (!check_reads_back(*state, text.data, &parser.draft)) {
                fail_msg("\"%s\" as \"%s\" does not read back", text.data, parser.draft.wording);
            }
        }
        parser_end(&parser);
    }
}

static void test_steps_stay_on_the_wall_clock(void **state) {
    static const Firings CASES[] = {
        {"every 2 weeks on Monday at 9am starting 2030-01-07", "2030-03-10T00:00:00Z",
         "2030-03-18 09:00+1, 2030-04-01 09:00+2, 2030-04-15 09:00+2"},
        {"every 3 days at 2:30 starting 2030-03-28", "2030-01-01T00:00:00Z",
         "2030-03-28 02:30+1, 2030-03-31 03:00+2, 2030-04-03 02:30+2"},
    };
    check_firings(*state, "Europe/Berlin", DST_GAP_RUN, CASES, COUNT_OF(CASES));
}

static void test_a_step_counts_from_the_start_of_the_job(void **state) {
    AUTO_READING reading = {0};
    Error error;
    const SyntaxOptions options = {.zones = *state, .job.start = {2030, 1, 9}};
    assert_true(syntax_read("every other Friday at 17", &options, &reading, &error));
    assert_string_equal(reading.normalized,
                        "at 17:00 on Fridays, every 2 weeks, starting 9 January 2030");
    assert_int_not_equal(reading.variant, 0);
}

static void test_no_text_changes_its_meaning(void **state) {
    static const struct {
        const char *text;
        Syntax syntax;
    } CASES[] = {{"every 2 weeks", SYNTAX_EVERY}, {"every 6 hours", SYNTAX_EVERY},
                 {"Friday 13", SYNTAX_RETIME},    {"Monday", SYNTAX_SYSTEMD},
                 {"daily UTC", SYNTAX_SYSTEMD},   {"mon-fri,9:00", SYNTAX_SNAP}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_READING reading = must_read(*state, CASES[i].text);
        assert_int_equal(reading.syntax, CASES[i].syntax);
    }
}

/* NULL if the hint has none. */
static char *suggested_phrase(const Error *error) {
    static const char LEAD[] = "the nearest phrase that works is \"";
    return text_starts_with(error->hint, LEAD)
               ? text_copy_part(error->hint + strlen(LEAD), strlen(error->hint) - strlen(LEAD) - 1)
               : NULL;
}

static void test_a_refusal_shows_the_word_and_the_nearest_phrase(void **state) {
    static const char *const CASES[][3] = {
        {"weekdays at 9 sharpish", "sharpish", NULL},
        {"evry monday at 9", "evry", "every monday at 9"},
        {"every wendesday at 9", "wendesday", "every Wednesday at 9"},
        {"wekdays at 9 excpet fridays", "wekdays", "weekdays at 9 except fridays"},
        {"every day at 25:00", "25", NULL},
        {"every day at 9:75", "75", NULL},
        {"daily at 1730", "1730", "daily at 17:30"},
        {"daily at 13pm", "13pm", "daily at 13:00"},
        {"every day 9", "9", "every day at 9"},
        {"every day at", "at", NULL},
        {"every morning", "every morning", "every day at 8am"},
        {"every evening at 7am", "at 7am", NULL},
        {"Friday night at 2", "at 2", NULL},
        {"Fridays for 3 times", "for 3", NULL},
        {"at month end", "month", NULL},
        {"every 15 minutes at minute 5", "at minute", "every 15 minutes starting at minute 5"},
        {"twice a day", "twice a day", "every day at 9am and 9pm"},
        {"twice a week", "twice a week", "on Monday and Thursday"},
        {"biweekly", "biweekly", "every 2 weeks starting 2024-01-01"},
        {"every other Monday", "every other", "every other Monday starting 2024-01-01"},
        {"every 2 weeks on Monday", "every 2", "every 2 weeks on Monday starting 2024-01-01"},
        {"every second Tuesday", "second", "every second Tuesday of the month"},
        {"monthly on Monday", "Monday", "monthly on the first Monday"},
        {"on 03/04/2031", "03/04/2031", "on 3 April 2031"},
        {"on 31 April at 9", "31 April", NULL},
        {"on 29 February 2031", "29 February", NULL},
        {"Monday, 4 March 2031", "Monday", NULL},
        {"on the 32nd", "the 32nd", NULL},
        {"the sixth Monday of the month", "the sixth", NULL},
        {"every 0 minutes on weekdays", "every 0", NULL},
        {"weekdays from 9 to 17", "from 9", "weekdays every hour from 9 to 17"},
        {"every hour at 9am", "at 9", NULL},
        {"every hour at 15", "at 15", "every hour at 15 minutes past"},
        {"every hour at 30", "30", "every hour at :30"},
        {"Mondays at 9 and Fridays", "Fridays", "Mondays at 9 and Fridays at 00:00"},
        {"daily at 9 PST", "PST", "daily at 9 America/Los_Angeles"},
        {"daily at 9 Europe/Berln", "Europe", "daily at 9 Europe/Berlin"},
        {"daily at 9 starting tomorrow", "tomorrow", NULL},
        {"weekdays at 9 except holidays", "holidays", NULL},
        {"every hour except from 11:00 to 11:59, Monday to Friday", "Monday to", NULL},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        const char *text = CASES[i][0];
        Reading reading;
        Error error;
        if (syntax_read(text, &(SyntaxOptions){.zones = *state}, &reading, &error)) {
            fail_msg("\"%s\" is accepted", text);
        }
        AUTO_FREE char *phrase = suggested_phrase(&error);
        if (!text_starts_with(text + error.offset, CASES[i][1]) ||
            (phrase != CASES[i][2] && !text_equal(phrase, CASES[i][2]))) {
            fail_msg("\"%s\" at %zu: %s; %s", text, error.offset, error.message, error.hint);
        }
    }
}

/* Its runs of letters and its runs of digits, the latter without leading zeros. */
static Texts words_of(const char *text) {
    Texts words = {0};
    while (*text != '\0') {
        text += *text == '0' && is_digit(text[1]);
        const size_t length = is_digit(*text) ? strspn(text, "0123456789") : letters_at(text);
        if (length > 0) {
            ARRAY_PUSH(&words, text_copy_part(text, length));
        }
        text += MAX(length, 1);
    }
    return words;
}

static size_t find_word(const Texts *words, size_t first, const char *word) {
    while (first < words->count && strcasecmp(words->items[first], word) != 0) {
        first++;
    }
    return first;
}

/* The hint must have the text's numbers and valid words, in their order. */
static void check_hint_keeps_words(const char *text, const char *phrase, const Texts *valid) {
    CLEANUP(texts_free) Texts before = words_of(text);
    CLEANUP(texts_free) Texts after = words_of(phrase);
    size_t at = 0;
    for (size_t i = 0; i < before.count; i++) {
        const char *word = before.items[i];
        if (!is_digit(*word) && find_word(valid, 0, word) == valid->count) {
            continue;
        }
        if ((at = find_word(&after, at, word)) == after.count) {
            fail_msg("\"%s\" loses \"%s\" in \"%s\"", text, word, phrase);
        }
        at++;
    }
}

static void test_a_hint_is_valid_and_keeps_what_was_said(void **state) {
    /* Hints for these put an example or another spelling in their place. */
    static const char *const RESPELLED[] = {"twice", "times",     "once",   "morning", "evening",
                                            "night", "afternoon", "except", "but",     " or "};
    AUTO_BUFFER all = {0};
    for (size_t i = 0; i < PHRASE_COUNT; i++) {
        buffer_printf(&all, "%s ", PHRASES[i].english);
    }
    CLEANUP(texts_free) Texts valid = words_of(buffer_text(&all));
    Random random = {20};
    for (int hints = 0; hints < ROUNDS;) {
        AUTO_BUFFER text = {0};
        for (int parts = random_between(&random, 1, 3); parts > 0; parts--) {
            add_some_words(&text, &random);
        }
        AUTO_FREE char *typed = text_copy(buffer_text(&text));
        const size_t place = (size_t)random_between(&random, 0, 2 * (int)text.length);
        if (place < text.length && is_letter(typed[place])) {
            typed[place] = 'x';
        }
        AUTO_READING reading = {0};
        Error error;
        AUTO_FREE char *phrase =
            syntax_read(typed, &(SyntaxOptions){.zones = *state}, &reading, &error)
                ? NULL
                : suggested_phrase(&error);
        if (phrase == NULL) {
            continue;
        }
        hints++;
        AUTO_READING suggested = must_read(*state, phrase);
        assert_non_null(suggested.schedule);
        bool is_respelled = false;
        for (size_t i = 0; i < COUNT_OF(RESPELLED); i++) {
            is_respelled |= strcasestr(buffer_text(&text), RESPELLED[i]) != NULL &&
                            strcasestr(phrase, RESPELLED[i]) == NULL;
        }
        if (!is_respelled) {
            check_hint_keeps_words(typed, phrase, &valid);
        }
    }
}

static void test_a_hint_points_to_the_right_tool(void **state) {
    static const char *const CASES[][2] = {
        {"at boot", "\"@reboot\""},
        {"on startup", "\"@reboot\""},
        {"tomorrow at 3am", "polycron at"},
        {"at 5pm today", "polycron at"},
        {"next Monday", "polycron at"},
        {"in 5 minutes", "polycron at"},
        {"FREQ=WEEKLY", "iCalendar"},
        {"frday 9:00", "\"Friday\""},
        {"month", "look like"},
        {"freq", "look like"},
    };
    Error error;
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Reading reading;
        assert_false(syntax_read(CASES[i][0], &(SyntaxOptions){.zones = *state}, &reading, &error));
        if (strstr(error.hint, CASES[i][1]) == NULL) {
            fail_msg("\"%s\": %s; %s", CASES[i][0], error.message, error.hint);
        }
    }
    Reading refused;
    assert_false(syntax_read("sundry hour", &(SyntaxOptions){.zones = *state}, &refused, &error));
    assert_null(strstr(error.hint, "Sunday"));
    AUTO_READING months = must_read(*state, "every 3 months");
    assert_non_null(strstr(months.caution, "\"every 3 months on the 1st\""));
}

static void test_a_likely_other_meaning_draws_a_warning(void **state) {
    static const char *const CASES[][2] = {
        {"every hour from 9 to 5", "\"from 09:00 to 17:00\""},
        {"every hour from 1 to 5pm", "\"from 13:00 to 17:00\""},
        {"every hour between 8:30am and 4:30", "\"from 08:30 to 16:30\""},
        {"hourly except from 12 to 1", "\"from 12:00 to 13:00\""},
        {"every 1:30", "\"every 90 minutes\""},
        {"10th to the last day", "is read as a range"},
        {"every hour from 22 to 2", NULL},
        {"every hour from 09:00 to 05:00", NULL},
        {"every hour from 9 to 5pm", NULL},
        {"every hour from 9pm to 5", NULL},
        {"every hour from 1 to 5", NULL},
        {"from the 10th to the last day", NULL},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_READING reading = must_read(*state, CASES[i][0]);
        const char *warning = reading.ambiguity != NULL ? reading.ambiguity : "";
        if (CASES[i][1] != NULL ? strstr(warning, CASES[i][1]) == NULL : *warning != '\0') {
            fail_msg("\"%s\" gets \"%s\"", CASES[i][0], warning);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_phrases_mean_what_they_say),
        cmocka_unit_test(test_any_description_is_refused_or_reads_back),
        cmocka_unit_test(test_the_description_of_any_english_reads_back),
        cmocka_unit_test(test_steps_stay_on_the_wall_clock),
        cmocka_unit_test(test_a_step_counts_from_the_start_of_the_job),
        cmocka_unit_test(test_no_text_changes_its_meaning),
        cmocka_unit_test(test_a_refusal_shows_the_word_and_the_nearest_phrase),
        cmocka_unit_test(test_a_hint_is_valid_and_keeps_what_was_said),
        cmocka_unit_test(test_a_hint_points_to_the_right_tool),
        cmocka_unit_test(test_a_likely_other_meaning_draws_a_warning),
    };
    return cmocka_run_group_tests(tests, zones_set_up, zones_tear_down);
}
